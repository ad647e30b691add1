package e2e

import (
	"fmt"
	"testing"
)

// The hosts' veths hand over frames that are neither segmented nor checksummed,
// and the nodes route them into their TAPs as they are.
func TestHostsWithDefaultOffloadsExchangeUnharmedData(t *testing.T) {
	w := newWorld(t)
	a, b, c := w.machine("A"), w.machine("B"), w.machine("C")
	w.link(a, b)
	w.link(b, c)
	w.form([]*machine{a, b, c})
	near, far := w.routedHost(a, 1), w.routedHost(c, 2)
	a.run("ip route add 192.168.2.0/24 via %v", c.ipv4())
	c.run("ip route add 192.168.1.0/24 via %v", a.ipv4())

	address := ip("192.168.2.2")
	near.reach(address)
	sender, receiver := near.connect(far, address)
	near.stream(sender, receiver, 50*megabyte)
	near.sendUDP(far, address, 1, 333, 1471, 1472, 9000)
	far.sendUDP(near, ip("192.168.1.2"), 1, 333, 1471, 1472, 9000)
}

// routedHost adds a host at 192.168.subnet.2, whose router is the node.
func (w *world) routedHost(node *machine, subnet int) *machine {
	w.t.Helper()
	h := w.machine(fmt.Sprint("h", subnet))
	cable := w.cable(node, h)
	must(w.t, node.ns.Sysctl("ipv4/ip_forward", "1"))
	node.run("ip address add 192.168.%d.1/24 dev %s", subnet, cable.A.Name)
	h.run("ip address add 192.168.%d.2/24 dev %s", subnet, cable.B.Name)
	h.run("ip route add default via 192.168.%d.1", subnet)
	return h
}
