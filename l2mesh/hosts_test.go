package l2mesh_test

import (
	"fmt"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket/layers"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func (s *station) baseName() string {
	base, _ := s.BaseStation()
	return s.mesh.nameOf(base)
}

// nodesOf returns the names of the nodes that s believes to serve a host.
func (s *station) nodesOf(h *plainHost) []string {
	var names []string
	for _, entry := range s.Hosts() {
		if entry.MAC == h.config.MAC {
			names = append(names, entry.Name)
		}
	}
	return slices.Compact(names)
}

// answer sends an ARP reply.
func (h *plainHost) answer(asker endpoint, address string) {
	reply := h.announcement(address)
	*(*frame.MAC)(reply), reply[21] = asker.self().config.MAC, layers.ARPReply
	h.send(reply)
}

func TestBridgedHostsAreLearntAnsweredForAndAgedOut(t *testing.T) {
	m, s := line(t, "A", "B", "C")
	lanA := m.newLAN(l2mesh.Bridge, s[0])
	h, neighbor, far := lanA.host(1), lanA.host(2), m.newLAN(l2mesh.Bridge, s[2]).host(3)
	h.announce("10.0.0.1")
	m.wantOneEthernet("at first", h, neighbor, s[1], far)

	floods := m.count(frame.TypeFlood)
	far.send(arpRequest(&far.station, "10.0.0.1"))
	m.run(100 * time.Millisecond)
	got := far.take()
	h.answer(far, "10.0.0.1")
	if m.run(time.Second); len(got) != 1 || frame.MAC(got[0][6:]) != h.config.MAC || len(floods) > 0 {
		t.Errorf("the far host got %x, with floods %v", got, floods)
	}
	neighbor.take()
	neighbor.send(arpRequest(&neighbor.station, "10.0.0.1"))
	if m.run(time.Second); len(neighbor.take()) > 0 {
		t.Error("A answered for a host on the asker's own side")
	}

	for range 12 {
		copies(neighbor, far.config.MAC)
		m.run(time.Minute)
	}
	if silent, active := s[1].nodesOf(h), s[1].nodesOf(neighbor); silent != nil || !slices.Equal(active, []string{"A"}) {
		t.Errorf("the silent host is at %v and the active one at %v", silent, active)
	}
}

func TestARequestForAPlainHostIsFloodedUnlessThatAnswersIt(t *testing.T) {
	for _, answers := range []bool{true, false} {
		m, s := line(t, "A", "B", "C")
		h, asker := m.newLAN(l2mesh.Bridge, s[0]).host(1), m.newLAN(l2mesh.Bridge, s[2]).host(2)
		h.announce("10.0.0.1")
		asker.announce("10.0.0.2")
		m.run(5 * time.Second)
		h.take()
		floods := m.count(frame.TypeFlood)
		asker.send(arpRequest(&asker.station, "10.0.0.1"))
		m.run(100 * time.Millisecond)
		if got := h.take(); len(got) != 1 || frame.MAC(got[0]) != h.config.MAC {
			t.Fatalf("the host got %x", got)
		}
		if h.send(datagram(&h.station, asker.config.MAC, 60)); answers {
			h.answer(asker, "10.0.0.1")
		}
		if m.run(3 * time.Second); (len(floods) == 0) != answers {
			t.Errorf("answers: %t, floods: %v", answers, floods)
		}
	}
}

func TestOneAddressInTwoVLANsHasTwoAnswers(t *testing.T) {
	m, s := line(t, "A", "B")
	l := m.newLAN(l2mesh.Bridge, s[0])
	tagged := func(vlan byte, b []byte) []byte { return slices.Concat(b[:12], []byte{0x81, 0, 0, vlan}, b[12:]) }
	hosts := map[byte]*plainHost{10: l.host(1), 20: l.host(2)}
	for vlan, h := range hosts {
		h.send(tagged(vlan, h.announcement("10.0.0.1")))
	}
	m.run(time.Second)
	for vlan, h := range hosts {
		s[1].take()
		s[1].fromHost(tagged(vlan, arpRequest(s[1], "10.0.0.1")))
		if got := s[1].take(); len(got) != 1 || frame.MAC(got[0][6:]) != h.config.MAC {
			t.Errorf("VLAN %d: got %x", vlan, got)
		}
	}
	if s[1].fromHost(arpRequest(s[1], "10.0.0.1")); len(s[1].take()) > 0 {
		t.Error("an untagged question got an answer")
	}
}

func TestARoamingHostIsFollowedAfterOneFrame(t *testing.T) {
	m, s := line(t, "A", "B", "C", "G")
	lans := []*lan{m.newLAN(l2mesh.Bridge, s[0]), m.newLAN(l2mesh.Bridge, s[2]), m.newLAN(l2mesh.BaseStation, s[3])}
	h, others := lans[0].host(1), []endpoint{s[1], lans[0].host(2), lans[1].host(3), lans[2].host(4)}
	m.wantOneEthernet("at first", append(others, h)...)
	for i, next := range []int{1, 0, 2, 1, 2, 0} {
		h.moveTo(lans[next])
		copies(h, s[1].config.MAC) // nobody else sees this frame
		for _, wait := range []time.Duration{200 * time.Millisecond, 30 * time.Second} {
			m.run(wait)
			for j, other := range others {
				if got := copies(other, h.config.MAC, h)[0]; got != 1 {
					t.Errorf("%v after move %d: the frame of endpoint %d arrived %d times", wait, i, j, got)
				}
			}
		}
	}
	if got := s[1].nodesOf(h); !slices.Equal(got, []string{"A"}) {
		t.Errorf("the host is at %v", got)
	}
}

// Its old node may see the host come and go between two versions of its index.
func TestTheBridgeOfAHostThatDithersRelearns(t *testing.T) {
	for home := 5 * time.Millisecond; home < 60*time.Millisecond; home += 5 * time.Millisecond {
		m, s := line(t, "A", "B", "C")
		first, second := m.newLAN(l2mesh.Bridge, s[0]), m.newLAN(l2mesh.Bridge, s[2])
		h, stayer := first.host(1), first.host(2)
		m.wantOneEthernet("at first", h, stayer)
		stay := func(at *lan, period time.Duration) {
			h.moveTo(at)
			h.send(datagram(&h.station, s[1].config.MAC, 99))
			m.run(period)
		}
		stay(second, 5*time.Second)
		// The index is rebuilt for this, and then rests. Only A has that news.
		m.tap = func(from *station, _ l2mesh.LinkID, _ []byte) bool { return from != s[0] }
		stayer.announce("10.0.0.2")
		m.run(time.Millisecond)
		m.tap = nil
		stay(first, home)
		stay(second, time.Second)
		stay(second, time.Second)
		if got := copies(stayer, h.config.MAC, h)[0]; got != 1 {
			t.Errorf("after %v at home, the frame arrived %d times", home, got)
		}
	}
}

func TestHostsPastTheLimitAreCountedAndKnownOnesWork(t *testing.T) {
	m, s := cabledLine(t, "A", "B")
	l := m.newLAN(l2mesh.Bridge, s[0])
	first := l.host(0)
	arrive := func(from, to int) {
		for i := from; i < to; i++ {
			h := plainHost{station: station{mesh: m, config: l2mesh.Config{MAC: frame.MAC{2, 0xbb, 0, 0, byte(i >> 8), byte(i)}}}}
			s[0].fromHost(h.announcement(fmt.Sprintf("10.1.%d.%d", i/250, i%250)))
		}
		m.run(2 * time.Second)
	}
	first.announce("10.0.0.1")
	arrive(1, 1000)
	sent := m.countProfileBytes()
	if arrive(1000, 1001); len(s[1].Hosts()) != 1001 || *sent != 2*(11+14) {
		t.Errorf("B knows %d hosts, and the last cost %d bytes", len(s[1].Hosts()), *sent)
	}
	arrive(1001, 2100)
	s[0].wantDrops("host_limit", 2100-2048)
	if len(s[1].Hosts()) != 2048 || !s[0].warns("2048 hosts") {
		t.Errorf("B knows %d hosts; A warns %q", len(s[1].Hosts()), s[0].Warnings(m.now))
	}
	m.wantOneEthernet("when full", first, s[1], l.host(1))
}

func TestWiredHostsAreReachedByTheDefaultRouteAndNotAdvertised(t *testing.T) {
	m, s := line(t, "L", "B", "G")
	wired := m.newLAN(l2mesh.BaseStation, s[2])
	silent := wired.host(1)
	floods := m.count(frame.TypeFlood)
	if got := copies(s[0], silent.config.MAC, silent, s[1]); !slices.Equal(got, []int{1, 0}) || len(floods) > 0 {
		t.Errorf("arrived %v times, with floods %v", got, floods)
	}
	sent := m.countProfileBytes()
	for i := range 100 {
		wired.host(2 + i).announce(fmt.Sprintf("10.0.0.%d", i))
	}
	if m.run(time.Second); *sent != 0 {
		t.Errorf("wired hosts cost %d bytes of profiles", *sent)
	}
	unicasts := m.count(frame.TypeUnicast)
	if copies(silent, frame.MAC{2, 9, 9, 9, 9, 9}); len(unicasts) > 0 {
		t.Errorf("the LAN's unknown unicast entered the mesh: %v", unicasts)
	}
}

func TestASilentHostBehindABridgeIsFoundWhenTheDefaultRouteGetsNoAnswer(t *testing.T) {
	m, s := line(t, "L", "B", "G")
	wired, silent := m.newLAN(l2mesh.BaseStation, s[2]).host(1), m.newLAN(l2mesh.Bridge, s[1]).host(2)
	for _, from := range []endpoint{s[0], wired} {
		if got := copies(from, silent.config.MAC, silent); got[0] != 0 {
			t.Errorf("the first frame of %s did not take the default route", from.self().config.Name)
		}
		m.run(1200 * time.Millisecond)
		if got := copies(from, silent.config.MAC, silent); got[0] != 1 {
			t.Errorf("a later frame of %s arrived %v times", from.self().config.Name, got)
		}
	}
}

// sharedLAN returns the ring G1, L1, X, L2, G2, with the first and last on one LAN.
func sharedLAN(t *testing.T, attachment l2mesh.Attachment) (*mesh, []*station, []endpoint) {
	m, s := line(t, "G1", "L1", "X", "L2", "G2")
	m.join(s[4], s[0], radio)
	wired := m.newLAN(attachment, s[0], s[4]).host(1)
	// One host behind a node near each of them, since those are what a LAN can reflect unrecognized.
	all := []endpoint{wired, s[2], m.newLAN(l2mesh.Bridge, s[1]).host(2), m.newLAN(l2mesh.Bridge, s[3]).host(3)}
	m.run(3 * time.Second)
	m.wantOneEthernet("with both", all...)
	return m, s, all
}

func TestNodesOnOneLANMakeNoDuplicatesAndTakeOver(t *testing.T) {
	for _, attachment := range []l2mesh.Attachment{l2mesh.BaseStation, l2mesh.Bridge} {
		for _, dying := range []int{0, 4} {
			t.Run(fmt.Sprint(attachment, dying), func(t *testing.T) {
				m, s, all := sharedLAN(t, attachment)
				m.run(15 * time.Second) // At rest, the LAN shows a death sooner than the mesh does.
				s[dying].Node = nil
				// The wired host stays silent, and the others keep sending to it.
				for range 30 {
					for _, from := range all[1:] {
						copies(from, all[0].self().config.MAC)
					}
				}
				for i, other := range all[1:] {
					if there, back := copies(other, all[0].self().config.MAC, all[0]), copies(all[0], other.self().config.MAC, other); there[0] != 1 || back[0] != 1 {
						t.Errorf("endpoint %d: %v frames there and %v back", i+1, there, back)
					}
				}
				m.run(3 * time.Second)
				m.wantOneEthernet("with one", all...)

				s[dying].start()
				s[dying].attach(attachment)
				for range 40 { // while it joins, broadcasts may be lost but never doubled
					for _, from := range all {
						if got := copies(from, frame.Broadcast(), all...); slices.Max(got) > 1 {
							t.Fatalf("at %v a broadcast arrived %v times", m.now, got)
						}
					}
				}
				m.wantOneEthernet("with both again", all...)
			})
		}
	}
}

func TestEachNodeUsesItsNearestBaseStationBothWays(t *testing.T) {
	m, s, all := sharedLAN(t, l2mesh.BaseStation)
	if s[1].baseName() != "G1" || s[3].baseName() != "G2" {
		t.Fatalf("L1 uses %q and L2 uses %q", s[1].baseName(), s[3].baseName())
	}
	sent := m.count(frame.TypeUnicast)
	copies(all[3], all[0].self().config.MAC)
	copies(all[0], all[3].self().config.MAC)
	if len(sent) != 2 || sent["L2"] != 1 || sent["G2"] != 1 {
		t.Errorf("unicasts: %v", sent)
	}

	s[4].lan = nil
	s[4].attach(l2mesh.Stranded)
	all[0].self().lan.ports = slices.DeleteFunc(all[0].self().lan.ports, func(p lanPort) bool { return p == lanPort(s[4]) })
	m.run(200 * time.Millisecond)
	m.wantOneEthernet("after G2 lost the LAN", all...)
}

func TestALANGetsOneProxyReplyAndNoneForItsOwnHosts(t *testing.T) {
	for _, attachment := range []l2mesh.Attachment{l2mesh.BaseStation, l2mesh.Bridge} {
		m, s, all := sharedLAN(t, attachment)
		wired := all[0].(*plainHost)
		wired.lan.host(9).announce("10.0.0.9")
		s[2].setHost(ipv4("10.0.0.1"))
		m.run(time.Second)
		for address, want := range map[string]int{"10.0.0.1": 1, "10.0.0.9": 0} {
			wired.take()
			wired.send(arpRequest(&wired.station, address))
			if m.run(time.Second); len(wired.heard) != want {
				t.Errorf("attachment %d: %d replies for %s, want %d", attachment, len(wired.heard), address, want)
			}
		}
	}
}

func TestCablingTwoLANsTogetherCausesNoStorm(t *testing.T) {
	m, s := line(t, "G1", "L", "G2")
	first, second := m.newLAN(l2mesh.BaseStation, s[0]), m.newLAN(l2mesh.BaseStation, s[2])
	wired := first.host(1)
	m.wantOneEthernet("apart", wired, s[1], second.host(2))
	first.plug(s[2])
	if got := copies(wired, frame.Broadcast(), s[1])[0]; got > 2 {
		t.Errorf("the first broadcast arrived %d times", got)
	}
	m.run(time.Second)
	m.wantOneEthernet("together", wired, s[1])
}

func TestALANJoinsTwoPartsOfTheMesh(t *testing.T) {
	m, s := line(t, "L1", "G1", "G2", "L2")
	wired := m.newLAN(l2mesh.BaseStation, s[1], s[2]).host(1)
	m.run(2 * time.Second)
	m.cut(s[1], s[2])
	m.run(10 * time.Second)
	m.wantOneEthernet("partitioned", wired, s[0], s[3])
}

func TestOnlyTheNearestLANConfiguresANode(t *testing.T) {
	m, s := line(t, "G1", "L1", "L2", "G2")
	servers := []*plainHost{m.newLAN(l2mesh.BaseStation, s[0]).host(1), m.newLAN(l2mesh.BaseStation, s[3]).host(2)}
	m.wantOneEthernet("two LANs", servers[0], servers[1], s[1], s[2])
	ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{10, 0, 0, 1}, DstIP: net.IPv4bcast}
	udp := &layers.UDP{SrcPort: 67, DstPort: 68}
	if err := udp.SetNetworkLayerForChecksum(ip); err != nil {
		t.Fatal(err)
	}
	for _, b := range [][]byte{
		packet(&servers[0].station, frame.Broadcast(), layers.EthernetTypeIPv4, ip, udp),
		icmpv6(&servers[0].station, layers.ICMPv6TypeRouterAdvertisement),
	} {
		s[1].take()
		s[2].take()
		servers[1].take()
		servers[0].send(b)
		m.run(time.Second)
		s[1].wantDelivered(b)
		s[2].wantDelivered()
		if got := servers[1].take(); len(got) > 0 {
			t.Errorf("the other LAN got %x", got)
		}
	}
}

func TestTheNearestGatewayIsKeptAmongEquals(t *testing.T) {
	m, s := line(t, "G1", "A", "B", "C", "G2")
	offer := func(s *station, gateway bool) {
		s.SetHost(m.now, l2mesh.Host{Gateway: gateway})
		s.step()
		m.run(100 * time.Millisecond)
	}
	want := func(names ...string) {
		t.Helper()
		for i, name := range names {
			if gateway, _ := s[i+1].Gateway(); m.nameOf(gateway) != name {
				t.Errorf("%s uses %q, want %q", s[i+1].config.Name, m.nameOf(gateway), name)
			}
		}
	}
	offer(s[4], true)
	offer(s[0], true)
	want("G1", "G2", "G2")
	offer(s[4], false)
	want("G1", "G1", "G1")
	s[0].stop()
	m.run(100 * time.Millisecond)
	want("", "", "")
}

func TestAGatewayIsPreferredByItsNameInLocal(t *testing.T) {
	m, s := line(t, "A", "Old Barn")
	for name, want := range map[string]bool{"old barn": true, "Old-Barn.local": true, "barn.local": false} {
		if s[0].SetHost(m.now, l2mesh.Host{UseGateway: name}); s[0].Prefers(s[1].config.MAC) != want {
			t.Errorf("%s: want %t", name, want)
		}
	}
}

func TestTheStateOfAGatewaysUplinkCountsBeforeItsDistance(t *testing.T) {
	m, s := line(t, "near", "A", "B", "far")
	for _, c := range []struct {
		near, far frame.UplinkState
		want      string
	}{
		{frame.UplinkWorks, frame.UplinkWorks, "near"},
		{frame.UplinkSilent, frame.UplinkWorks, "far"},
		{frame.UplinkUnproven, frame.UplinkWorks, "far"},
		{frame.UplinkUnproven, frame.UplinkSilent, "near"},
		{frame.UplinkNoRouter, frame.UplinkSilent, "far"},
		{frame.UplinkNoRouter, frame.UplinkNoRouter, "near"},
	} {
		s[0].SetHost(m.now, l2mesh.Host{Gateway: true, Uplink: c.near})
		s[3].SetHost(m.now, l2mesh.Host{Gateway: true, Uplink: c.far})
		s[0].step()
		s[3].step()
		m.run(5 * time.Second)
		if gateway, _ := s[1].Gateway(); m.nameOf(gateway) != c.want {
			t.Errorf("%+v: A uses %q", c, m.nameOf(gateway))
		}
	}
}

func TestTwoLinksBetweenTwoLANsCauseNoStorm(t *testing.T) {
	for _, attachment := range []l2mesh.Attachment{l2mesh.BaseStation, l2mesh.Bridge} {
		m, s := line(t, "G1", "B1", "G2", "B2")
		m.cut(s[1], s[2])
		m.run(10 * time.Second)
		near, far := m.newLAN(l2mesh.BaseStation, s[0], s[2]), m.newLAN(attachment, s[1], s[3])
		from, beside, across := near.host(1), near.host(2), far.host(3)
		if got := copies(from, frame.Broadcast(), beside, across); got[0] != 1 || got[1] < 1 || got[1] > 2 {
			t.Errorf("the broadcast arrived %v times", got)
		}
		floods := m.count(frame.TypeFlood)
		if m.run(3 * time.Second); len(floods) > 0 || !s[1].warns("loop:") {
			t.Errorf("later floods %v; B1 warns %q", floods, s[1].Warnings(m.now))
		}
	}
}

func TestAnAddressThatPassesToAWiredHostIsNoLongerAnswered(t *testing.T) {
	m, s := line(t, "A", "L", "G")
	h, wired := m.newLAN(l2mesh.Bridge, s[0]).host(1), m.newLAN(l2mesh.BaseStation, s[2]).host(2)
	h.announce("10.0.0.5")
	m.run(time.Second)
	wired.announce("10.0.0.5")
	m.run(5 * time.Second)
	s[1].take()
	if s[1].fromHost(arpRequest(s[1], "10.0.0.5")); len(s[1].delivered) > 0 {
		t.Errorf("L was answered with %x", s[1].delivered)
	}
}

func TestARequestThatShowsAnAddressAtANewHostIsNotHiddenByAnAnswer(t *testing.T) {
	m, s := line(t, "A", "L", "G")
	lan := m.newLAN(l2mesh.Bridge, s[0])
	old, asked, wired := lan.host(1), lan.host(3), m.newLAN(l2mesh.BaseStation, s[2]).host(2)
	m.run(3 * time.Second)
	old.announce("10.0.0.5")
	asked.announce("10.0.0.3")
	m.run(time.Second)
	request := wired.announcement("10.0.0.5")
	copy(request[38:], []byte{10, 0, 0, 3}) // the target
	wired.send(request)
	m.run(5 * time.Second)
	s[1].take()
	if s[1].fromHost(arpRequest(s[1], "10.0.0.5")); len(s[1].delivered) > 0 {
		t.Errorf("L was answered with %x", s[1].delivered)
	}
}

func TestAPlainHostThatRoutesIPv6AnswersForItself(t *testing.T) {
	m, s := line(t, "A", "B")
	h := m.newLAN(l2mesh.Bridge, s[0]).host(1)
	m.run(3 * time.Second)
	h.announce("10.0.0.1")
	h.send(solicitation(&h.station, "2001:db8::1", "2001:db8::99"))
	answered := func(request []byte) bool {
		m.run(time.Second)
		s[1].take()
		s[1].fromHost(request)
		return len(s[1].take()) > 0
	}
	request := solicitation(s[1], "2001:db8::2", "2001:db8::1")
	if !answered(request) {
		t.Error("B did not answer for a host that is no router")
	}
	h.send(icmpv6(&h.station, layers.ICMPv6TypeRouterAdvertisement))
	if ipv6, ipv4 := answered(request), answered(arpRequest(s[1], "10.0.0.1")); ipv6 || !ipv4 {
		t.Errorf("B answered for the router's IPv6 address: %t, and for its IPv4 address: %t", ipv6, ipv4)
	}
}
