package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// lanFlags are the two ways to give a node a LAN.
var lanFlags = []string{"--bridge", "--base-station"}

// addSwitch gives a machine the Linux bridge br0, with options as for ip link.
func (m *machine) addSwitch(options ...string) {
	m.t.Helper()
	m.run("ip link add br0 up type bridge %s", strings.Join(options, " "))
}

// mutePlainHost adds a machine that runs no daemon and sends nothing by itself. The caller makes its
// one interface, which stands for its TAP in the methods that send, receive or read addresses.
func (w *world) mutePlainHost(name string) *machine {
	w.t.Helper()
	h := w.machine(name)
	must(w.t, h.ns.Sysctl("ipv6/conf/default/disable_ipv6", "1"))
	must(w.t, h.ns.Sysctl("ipv6/conf/default/accept_dad", "0"))
	return h
}

// hostOnPort cables a mute plain host to a machine, on which the port is "to-" and the host's name.
func (w *world) hostOnPort(name string, at *machine) *machine {
	w.t.Helper()
	h := w.mutePlainHost(name)
	h.tap = w.cable(at, h).B
	return h
}

// hostOnSwitch is like hostOnPort, with the port in the machine's br0.
func (w *world) hostOnSwitch(name string, at *machine) *machine {
	w.t.Helper()
	h := w.hostOnPort(name, at)
	at.run("ip link set to-%s master br0", name)
	return h
}

// lanIPv4 and lanIPv6 are addresses in the subnets of site 1.
func lanIPv4(n int) netip.Addr { return ip(fmt.Sprint("192.168.1.", n)) }
func lanIPv6(n int) netip.Addr { return ip(fmt.Sprint("2001:db8:1::", n)) }

func (m *machine) takeIPv4(n int) netip.Addr {
	m.t.Helper()
	m.run("ip address add %v/24 dev %s", lanIPv4(n), m.tap.Name)
	return lanIPv4(n)
}

func (m *machine) takeIPv6(n int) netip.Addr {
	m.t.Helper()
	must(m.t, m.ns.Sysctl("ipv6/conf/"+m.tap.Name+"/disable_ipv6", "0"))
	m.run("ip address add %v/64 dev %s nodad", lanIPv6(n), m.tap.Name)
	return lanIPv6(n)
}

// hostMAC returns the address that a plain host sends from.
func (m *machine) hostMAC() frame.MAC { m.t.Helper(); return hardwareAddress(m.t, m.tap) }

// awaitBaseStation waits until the node uses that base station, or none for nil.
func (m *machine) awaitBaseStation(base *machine) {
	m.t.Helper()
	var wanted *frame.MAC
	if base != nil {
		wanted = new(base.mac())
	}
	await(m, control.Client.Status, func(s status) error {
		return want(fmt.Sprint(s.BaseStation) == fmt.Sprint(wanted), "the base station %v, got %v", wanted, s.BaseStation)
	})
}

// awaitHostAt waits until the node lists a plain host at another node, and at no third.
func (m *machine) awaitHostAt(mac frame.MAC, node *machine) {
	m.t.Helper()
	await(m, control.Client.Hosts, func(hosts []host) error {
		hosts = slices.DeleteFunc(hosts, func(h host) bool { return h.MAC != mac })
		here := countFunc(hosts, func(h host) bool { return h.Name == node.name })
		return want(here > 0 && here == len(hosts), "%v at %s, got %v", mac, node.name, hosts)
	})
}

// awaitJoined waits until the broadcasts of each machine reach all the others.
func awaitJoined(machines ...*machine) (inboxes []inbox) {
	machines[0].t.Helper()
	for _, m := range machines {
		inboxes = append(inboxes, m.inbox())
	}
	for i, m := range machines {
		awaitBroadcasts(m, slices.Delete(slices.Clone(inboxes), i, i+1)...)
	}
	return inboxes
}

// repeatUntil sends a frame again and again, until it is in the inbox.
func (m *machine) repeatUntil(in inbox, data []byte) {
	m.t.Helper()
	eventually(m.t, func() error {
		must(m.t, m.tap.Send(data))
		return want(in.count(data) > 0, "a frame from %s at %s", m.name, in.owner.name)
	})
}

// A binding is what an ARP message says of its sender.
type binding struct {
	mac     frame.MAC
	vlan    frame.VLAN
	address netip.Addr
}

// ask returns the broadcast by which the binding's host asks for an address, or announces its own.
func (b binding) ask(target netip.Addr) []byte {
	return b.arp(layers.ARPRequest, frame.Broadcast(), target)
}

// tell returns an ARP reply that makes the binding known to one host.
func (b binding) tell(to frame.MAC) []byte { return b.arp(layers.ARPReply, to, b.address) }

func (b binding) arp(operation byte, to frame.MAC, target netip.Addr) []byte {
	header := []byte{0x08, 0x06, 0, 1, 0x08, 0x00, 6, 4, 0, operation}
	return slices.Concat(to[:], b.mac[:], vlanTag(b.vlan), header, b.mac[:], b.address.AsSlice(), make([]byte, 6), target.AsSlice())
}

// vlanTag returns an 802.1Q header, or nothing for VLAN 0.
func vlanTag(vlan frame.VLAN) []byte {
	if vlan == 0 {
		return nil
	}
	return []byte{0x81, 0x00, byte(vlan >> 8), byte(vlan)}
}

// answersFor returns the ARP replies about an address that a capture holds.
func answersFor(address netip.Addr, capture *lab.Capture) (answers []binding) {
	for _, f := range capture.Frames() {
		if parseResolution(f.Data) != (resolution{true, address}) {
			continue
		}
		packet := gopacket.NewPacket(f.Data, layers.LayerTypeEthernet, gopacket.Default)
		answer := binding{mac: frame.MAC(packet.Layer(layers.LayerTypeARP).(*layers.ARP).SourceHwAddress), address: address}
		if tag, ok := packet.Layer(layers.LayerTypeDot1Q).(*layers.Dot1Q); ok {
			answer.vlan = frame.VLAN(tag.VLANIdentifier)
		}
		answers = append(answers, answer)
	}
	return answers
}

// awaitAnswers waits until the ARP replies about an address are just those given.
func (in inbox) awaitAnswers(address netip.Addr, wanted ...binding) {
	in.owner.t.Helper()
	eventually(in.owner.t, func() error {
		got := answersFor(address, in.Capture)
		return want(slices.Equal(got, wanted), "at %s the answers %v, got %v", in.owner.name, wanted, got)
	})
}

// awaitBinding waits until the node lists a binding among its hosts.
func (m *machine) awaitBinding(b binding) {
	m.t.Helper()
	await(m, control.Client.Hosts, func(hosts []host) error {
		return want(slices.ContainsFunc(hosts, func(h host) bool { return b == binding{h.MAC, h.VLAN, h.Address} }), "%v among %d hosts", b, len(hosts))
	})
}
