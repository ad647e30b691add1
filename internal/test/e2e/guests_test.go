package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/guests"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// A try is a datagram that one machine sends to another's address, by way of a MAC. So it needs no answer to ARP.
type try struct {
	from, to *machine
	address  netip.Addr
	via      frame.MAC
}

func (y try) String() string {
	return fmt.Sprintf("%s to %s at %v by %v", y.from.name, y.to.name, y.address, y.via)
}

// tries sends datagrams, and knows which have arrived in each round.
type tries struct {
	list    []try
	arrived sync.Map
}

func newTries(list ...try) *tries {
	ts, listening := &tries{list: list}, map[*machine]bool{}
	for _, y := range list {
		if listening[y.to] {
			continue
		}
		listening[y.to] = true
		conn := y.to.listenPacket("udp", "[::]:9")
		y.to.t.Cleanup(func() { conn.Close() })
		go func() {
			for b := make([]byte, 200); ; {
				n, _, err := conn.ReadFrom(b)
				if err != nil {
					return
				}
				ts.arrived.Store(y.to.name+string(b[:n]), true)
			}
		}()
	}
	return ts
}

func (ts *tries) send(round string) {
	for _, y := range ts.list {
		device, to := y.from.tap.Name, y.address
		if y.via != frame.Broadcast() {
			y.from.run("ip route replace %v dev %s metric 1", to, device)
			y.from.run("ip neighbor replace %v lladdr %v dev %s", to, y.via, device)
		}
		conn := y.from.listenPacket("udp", "[::]:0")
		// A zone by its index, since package net keeps the names of one namespace only.
		link, err := y.from.tap.Link()
		must(y.from.t, err)
		_, err = conn.WriteTo([]byte(round+y.String()), &net.UDPAddr{IP: to.AsSlice(), Port: 9, Zone: fmt.Sprint(link.Attrs().Index)})
		must(y.from.t, err)
		conn.Close()
	}
}

// having returns the tries of a round that have arrived, or those that have not.
func (ts *tries) having(round string, arrived bool) (found []try) {
	for _, y := range ts.list {
		if _, ok := ts.arrived.Load(y.to.name + round + y.String()); ok == arrived {
			found = append(found, y)
		}
	}
	return found
}

// expectOnlyTheLast sends all. The last, which is for faraway, shows that the others have had their time.
func (ts *tries) expectOnlyTheLast() {
	last := ts.list[len(ts.list)-1]
	t := last.from.t
	t.Helper()
	ts.send("")
	eventually(t, func() error { return want(slices.Contains(ts.having("", true), last), "%v to arrive", last) })
	last.from.exchangeTCP(last.to, faraway6, megabyte)
	if got := ts.having("", true); len(got) > 1 {
		t.Errorf("these have arrived: %v", got)
	}
}

func (m *machine) skipUnlessGuestsAreMarked() {
	m.t.Helper()
	m.mac()
	if slices.Contains(current(m, control.Client.Status).Warnings, guests.ErrUnmarked.Error()) {
		testenv.KernelLacks(m.t, "rules that change packets in a user namespace")
	}
}

func TestGuestsReachOnlyWhatIsBeyondAGateway(t *testing.T) {
	t.Parallel()
	for _, datapath := range []string{"auto", "user"} {
		t.Run(datapath, func(t *testing.T) {
			w := newWorld(t)
			w.flags = []string{"--datapath", datapath}
			row := w.stations(3)
			w.inRange(row...)
			gateway, other, node, s := row[0], row[1], row[2], w.site(1)
			s.publish()
			must(t, gateway.ns.Sysctl("ipv6/conf/all/forwarding", "0"))
			port := s.share(gateway, 2).A.Name
			// The gateway is a router anyway, and has public addresses.
			public, public6 := ip("198.51.100.2"), ip("2001:db8:1::2")
			must(t, gateway.ns.Sysctl("ipv4/ip_forward", "1"))
			gateway.run("ip address add %v dev %s", public, port)
			gateway.run("ip address add %v/64 dev %s", public6, port)
			guest, host := w.phone("guest", node), w.phone("host", other)
			other.up("--bridge", "to-host")
			node.up("--bridge", "to-guest")
			guest.fetchPage()
			host.fetchPage()

			g, everyone := guest.machine, frame.Broadcast()
			list := []try{
				{g, gateway, public, gateway.mac()}, {g, gateway, public6, gateway.mac()},
				{g, s.machine, s.router, gateway.mac()}, {g, s.machine, s.router6, gateway.mac()},
				{g, host.machine, host.ipv4(), gateway.mac()}, {g, host.machine, host.ipv6(), host.hostMAC()},
				{host.machine, g, guest.ipv4(), guest.hostMAC()}, {host.machine, g, guest.ipv6(), guest.hostMAC()},
				{host.machine, g, ip("255.255.255.255"), everyone}, {host.machine, g, ip("ff02::1"), everyone},
				{gateway, g, guest.ipv4(), guest.hostMAC()},
			}
			for _, m := range row {
				list = append(list, try{g, m, m.own(netip.Addr.Is4), m.mac()}, try{g, m, m.own(netip.Addr.Is6), m.mac()},
					try{g, m, ip("255.255.255.255"), everyone}, try{g, m, ip("ff02::1"), everyone})
			}
			ts := newTries(list...)
			eventually(t, func() error {
				ts.send("open")
				return want(ts.having("open", false) == nil, "all to arrive without --isolate, but not %v", ts.having("open", false))
			})

			node.stop()
			node.up("--bridge", "to-guest", "--isolate")
			node.skipUnlessGuestsAreMarked()
			for _, round := range []string{"isolated", "flushed"} {
				guest.fetchPage()
				ts.send(round)
				// These follow the same paths, so the tries have had their time.
				guest.exchangeTCP(s.machine, faraway, megabyte)
				guest.exchangeTCP(s.machine, faraway6, megabyte)
				host.reach(node.own(netip.Addr.Is4))
				if got := ts.having(round, true); got != nil {
					t.Errorf("%s, these have arrived: %v", round, got)
				}
				node.run("nft flush ruleset")
				node.awaitOutput("nft list ruleset", "nothing else")
			}
			node.awaitNoWarning()

			// A crash leaves the port in the bridge, with the node's addresses.
			own := node.own(netip.Addr.Is4)
			ts.list = []try{{g, node, own, node.mac()}}
			node.kill()
			ts.send("crashed")
			node.up("--bridge", "to-guest")
			guest.reach(own)
			if arrived := ts.having("crashed", true) != nil; arrived || node.run("nft list tables") != "" {
				t.Errorf("arrived after a crash: %t; tables without --isolate: %s", arrived, node.run("nft list tables"))
			}
		})
	}
}

func TestGuestsGetOutByABaseStationsRouter(t *testing.T) {
	w := newWorld(t)
	s, node := w.nearSite()
	s.publish()
	wired := w.machine("W")
	wired.tap = s.plug(wired).A
	address := s.connect(wired, wired.tap, 2)
	guest := w.phone("guest", node)
	node.up("--bridge", "to-guest", "--isolate")
	guest.fetchPage()

	g, router := guest.machine, hardwareAddress(t, s.ns.Interface("br0"))
	ts := newTries(
		try{g, wired, address, wired.hostMAC()}, try{g, wired, address, router}, try{g, wired, wired.ipv6(), router}, try{g, wired, ip("ff02::1"), frame.Broadcast()},
		try{g, s.machine, s.router, router}, try{wired, g, guest.ipv4(), guest.hostMAC()}, try{g, s.machine, faraway, router})
	ts.expectOnlyTheLast()
}

func TestAGatewayCanHaveGuestsOfItsOwn(t *testing.T) {
	w := newWorld(t)
	gateway, s := w.stations(1)[0], w.site(1)
	s.publish()
	guest := w.phone("guest", gateway)
	port := s.share(gateway, 2, "--bridge", "to-guest", "--isolate").A.Name
	gateway.run("ip address add 198.51.100.2 dev %s", port)
	gateway.skipUnlessGuestsAreMarked()
	guest.fetchPage()

	g, via := guest.machine, gateway.mac()
	ts := newTries(try{g, gateway, gateway.own(netip.Addr.Is4), via}, try{g, gateway, gateway.own(netip.Addr.Is6), via},
		try{g, gateway, ip("198.51.100.2"), via}, try{g, s.machine, s.router6, via}, try{g, s.machine, faraway, via})
	ts.expectOnlyTheLast()
}

// The designated forwarder sends beacons from the MACs of the nodes that it serves, and the other's bridge must not learn those.
func TestTwoNodesWithOneLANOfGuestsStillReachTheMesh(t *testing.T) {
	w := newWorld(t)
	row := w.stations(4)
	w.inRange(row...)
	gateway, other, members, s, lan := row[1], row[3], []*machine{row[0], row[2]}, w.site(1), w.site(2)
	other.up()
	s.publish()
	s.share(gateway, 2)
	guest := w.phone("guest", lan.machine)
	lan.run("ip link set to-guest master br0")
	heard := guest.inbox()
	for _, m := range members {
		m.up("--bridge", lan.plug(m).A.Name, "--isolate")
	}
	members[0].skipUnlessGuestsAreMarked()
	guest.fetchPage()
	for _, m := range members {
		m.awaitNotOnPort(gateway.mac(), "to-"+lan.name)
		m.reach(gateway.ipv4(), other.ipv4())
	}
	if mac := other.mac(); slices.ContainsFunc(heard.Frames(), func(f lab.Frame) bool { return frame.MAC(f.Data[6:]) == mac }) {
		t.Errorf("the guest has heard from %v", mac)
	}
}

// awaitNotOnPort waits until the machine's bridge does not have a MAC on a port.
func (m *machine) awaitNotOnPort(mac frame.MAC, port string) {
	m.t.Helper()
	eventually(m.t, func() error {
		learned := m.run("bridge fdb show dev %s", port)
		return want(!strings.Contains(learned, mac.String()), "%s not to have %v on %s, got:\n%s", m.name, mac, port, learned)
	})
}

func TestAMACSeenAmongGuestsIsForgottenThereOnceItIsANodes(t *testing.T) {
	needsProactive(t, "nodes to know each other")
	w := newWorld(t)
	pair := w.stations(2)
	w.inRange(pair...)
	node, late, guest := pair[0], pair[1], w.machine("guest")
	cable := w.cable(node, guest)
	node.up("--bridge", cable.A.Name, "--isolate")
	mac := frame.MAC{2, 0, 0, 0, 0xb0, 2}
	eventually(t, func() error {
		must(t, cable.B.Send(slices.Concat([]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, mac[:], []byte{0x88, 0xb6}, make([]byte, 46))))
		return want(strings.Contains(node.run("bridge fdb show dev %s", cable.A.Name), mac.String()), "the bridge to learn %v", mac)
	})
	// Without learning on the TAP, only the daemon can correct the bridge, as when the new node stays silent.
	node.run("bridge link set dev mesh0 learning off")
	late.up("--mac", mac.String())
	node.awaitNotOnPort(mac, cable.A.Name)
}

func TestGuestsOnARoutersOwnBridge(t *testing.T) {
	w := newWorld(t)
	pair := w.stations(2)
	w.inRange(pair...)
	gateway, node, s := pair[0], pair[1], w.site(1)
	s.publish()
	s.share(gateway, 2)
	node.run("ip link add br0 address 02:00:00:00:b0:01 up type bridge")
	guest := w.phone("guest", node)
	node.run("ip link set to-guest master br0")
	// Guests do not reach this server, so the node must not leave them to it.
	node.dnsmasq("--port=0", "--dhcp-range=192.168.9.100,192.168.9.200", "--leasefile-ro")
	node.up("--bridge", "br0", "--isolate")
	node.skipUnlessGuestsAreMarked()
	guest.fetchPage()

	// An access point's daemon takes the WPA handshake from the bridge.
	handshake := guest.newFrame(node.onBridge().hostMAC(), 100)
	handshake[12], handshake[13] = 0x88, 0x8e
	guest.repeatUntil(node.onBridge().inbox(), handshake)

	// The answers to what a guest sends from a node's address would reach that node.
	ts := newTries(try{guest.machine, s.machine, faraway, frame.Broadcast()}, try{guest.machine, s.machine, faraway6, frame.Broadcast()})
	posed, via := node.own(netip.Addr.Is4), gateway.ipv4()
	guest.run("ip address add %v dev lo", posed)
	guest.run("ip route add %v via %v src %v", faraway, via, posed)
	guest.run("ip neighbor replace %v lladdr %v dev %s", via, gateway.mac(), guest.tap.Name)
	ts.expectOnlyTheLast()
}
