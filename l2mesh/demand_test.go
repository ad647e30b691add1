package l2mesh_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// islands stands for a mesh whose first two nodes run dsdv, and then every other one.
const islands frame.Routing = 0

// onDemand runs a test on a mesh at rest, under each protocol that looks for routes.
func onDemand(t *testing.T, paths string, test func(t *testing.T, m *mesh)) {
	for name, routing := range map[string]frame.Routing{"aodv": frame.AODV, "dsr": frame.DSR, "zrp": frame.ZRP, "islands": islands} {
		t.Run(name, func(t *testing.T) { atRest(t, routing, paths, test) })
	}
}

// atRest runs a test on a mesh whose hosts have sent nothing, open and sealed, on radios and on cables.
func atRest(t *testing.T, routing frame.Routing, paths string, test func(t *testing.T, m *mesh)) {
	for variant, name := range []string{"open radios", "sealed radios", "open cables", "sealed cables"} {
		t.Run(name, func(t *testing.T) {
			m := newMesh(t, routing)
			if m.cables = variant >= 2; variant%2 == 1 {
				m.keys = []l2mesh.Key{oldKey}
			}
			for _, name := range strings.FieldsFunc(paths, func(r rune) bool { return r == ' ' || r == '-' }) {
				if s := m.station(name); routing == islands && s.index > 1 && s.index%2 == 1 {
					s.config.Routing = frame.AODV
				}
			}
			air := m.record()
			if m.graph(paths); len(*air) > 0 && m.silentAtRest() {
				t.Fatalf("%d frames went before any host had sent one", len(*air))
			}
			for _, s := range m.stations {
				s.take() // the queries for groups that an island sends until it has a border
			}
			test(t, m)
		})
	}
}

func (m *mesh) silentAtRest() bool { return m.routing == frame.AODV || m.routing == frame.DSR }

func TestFramesWaitForTheirDiscoveryAndKeepTheirOrder(t *testing.T) {
	onDemand(t, "A-B-C-D-E-F", func(_ *testing.T, m *mesh) {
		a, f := m.station("A"), m.station("F")
		for range 2 { // unknown, and then idle
			var sent [][]byte
			for size := 60; size < 110; size++ {
				sent = append(sent, datagram(a, f.config.MAC, size))
				a.fromHost(sent[len(sent)-1])
				m.run(30 * time.Millisecond)
			}
			m.run(time.Minute)
			f.wantDelivered(sent...)
			m.station("C").wantDelivered()
		}
	})
}

func TestARequestForAnAddressIsTheDiscovery(t *testing.T) {
	onDemand(t, "A-B-C-D", func(t *testing.T, m *mesh) {
		a, d := m.station("A"), m.station("D")
		a.setHost(ipv4("10.0.0.1"))
		d.setHost(ipv4("10.0.0.4"), frame.Protocol{EtherType: frame.EtherTypeIPv6, Tenure: frame.Given, Address: netip.MustParseAddr("fd00::1")})
		for _, question := range [][]byte{arpRequest(a, "10.0.0.4"), solicitation(a, "fd00::9", "fd00::1")} {
			m.run(time.Minute)
			a.fromHost(question)
			if m.run(900 * time.Millisecond); len(a.delivered) != 1 || frame.MAC(a.take()[0][6:]) != d.config.MAC {
				t.Fatalf("A got %x", a.delivered)
			}
			if got := d.resolve("10.0.0.1"); got != "A" {
				t.Errorf("D has the asker at %q", got)
			}
			m.run(5 * time.Second)
			m.station("C").wantDelivered()
		}
	})
}

func TestAnAddressThatNoNodeKnowsIsAskedOfAllHosts(t *testing.T) {
	onDemand(t, "A-B-C-D", func(_ *testing.T, m *mesh) {
		question := arpRequest(m.station("A"), "10.0.0.77")
		m.station("A").fromHost(question)
		m.run(2 * time.Second)
		m.station("D").wantDelivered(question)
	})
}

func TestABroadcastCrossesASilentMeshOnce(t *testing.T) {
	onDemand(t, "A-B-C-D-E B-F-C A-F", func(_ *testing.T, m *mesh) {
		for _, rest := range []time.Duration{15 * time.Second, 5 * time.Minute, 0} {
			b := datagram(m.stations[0], frame.Broadcast(), 100)
			m.stations[0].fromHost(b)
			m.run(2 * time.Second)
			for _, s := range m.stations[1:] {
				s.wantDelivered(b)
			}
			m.run(rest)
		}
	})
}

func TestBroadcastsFromBothEndsOfASilentMeshPassEachOther(t *testing.T) {
	onDemand(t, "A-B-C-D", func(t *testing.T, m *mesh) {
		a, d := m.station("A"), m.station("D")
		for lead := time.Duration(0); lead < 100*time.Millisecond; lead += 3 * time.Millisecond {
			there, back := datagram(a, frame.Broadcast(), 100), datagram(d, frame.Broadcast(), 100)
			a.fromHost(there)
			m.run(lead)
			d.fromHost(back)
			if m.run(2 * time.Minute); takeCopies(d, there) != 1 || takeCopies(a, back) != 1 {
				t.Errorf("one was lost, with %v between them", lead)
			}
		}
	})
}

func TestASilentBreakInARingOfSevenHealsWithinASecondAndAHalf(t *testing.T) {
	for _, hop := range [][2]string{{"A", "B"}, {"B", "C"}, {"C", "D"}} {
		onDemand(t, "A-B-C-D-E-F-G-A", func(t *testing.T, m *mesh) {
			a, d := m.station("A"), m.station("D")
			stream(a, d, 64, 10*time.Millisecond, time.Minute)
			m.cut(m.station(hop[0]), m.station(hop[1]))
			m.run(10 * time.Millisecond)
			d.take()
			if stream(a, d, 64, 10*time.Millisecond, 1500*time.Millisecond); len(d.take()) == 0 || a.via(d) != "G" {
				t.Errorf("after the break of %v, A has %+v", hop, a.Routes())
			}
		})
	}
}

func TestAHostThatScansCannotFillTheAir(t *testing.T) {
	for _, routing := range []frame.Routing{frame.AODV, frame.DSR} {
		m := newMesh(t, routing).graph("A-B-C-D")
		a, air := m.station("A"), m.record()
		for i := range 30_000 {
			a.fromHost(arpRequest(a, fmt.Sprintf("10.1.%d.%d", i/256, i%256)))
			m.run(time.Millisecond)
		}
		if sent := len(*air); sent > 30*40 {
			t.Errorf("under %v, %d frames went in 30 s", routing, sent)
		}
		a.mustReach(m.station("D"))
	}
}

func TestExitsAreFoundWhicheverComesFirstAndOutlastTheirRoutes(t *testing.T) {
	onDemand(t, "G-A-B-C-H", func(t *testing.T, m *mesh) {
		g, h, a := m.station("G"), m.station("H"), m.station("A")
		set := func(s *station, host l2mesh.Host) { s.SetHost(m.now, host); s.step(); m.run(10 * time.Minute) }
		expect := func(s, gateway *station) {
			t.Helper()
			if got, _ := s.Gateway(); got != gateway.config.MAC {
				t.Errorf("at %v, %s uses %q", m.now, s.config.Name, m.nameOf(got))
			}
		}
		set(h, l2mesh.Host{Gateway: true})
		a.start()
		set(a, l2mesh.Host{SeeksExit: true})
		expect(a, h)
		set(g, l2mesh.Host{Gateway: true})
		expect(a, g)
		g.Node = nil
		stream(a, g, 64, time.Second, 10*time.Second)
		expect(a, h)
	})
}

func TestAChangedProfileFollowsTheRoutesInUse(t *testing.T) {
	onDemand(t, "A-B-C-D", func(t *testing.T, m *mesh) {
		a, d := m.station("A"), m.station("D")
		stream(a, d, 64, 100*time.Millisecond, 2*time.Minute)
		d.setHost(ipv4("10.0.0.4"))
		if stream(a, d, 64, 100*time.Millisecond, time.Second); a.resolve("10.0.0.4") != "D" {
			t.Errorf("A has %+v", a.Hosts())
		}
	})
}

func TestARestartIsToldAlongARouteThatARequestHasLeft(t *testing.T) {
	onDemand(t, "A-B-C-D", func(t *testing.T, m *mesh) {
		a, d := m.station("A"), m.station("D")
		d.SetHost(m.now, l2mesh.Host{SeeksExit: true})
		d.step()
		m.run(2 * time.Second)
		stream(a, d, 64, 100*time.Millisecond, time.Minute)
		d.start()
		d.setHost(ipv4("10.0.0.4"))
		stream(a, d, 64, 100*time.Millisecond, 5*time.Second)
		if a.resolve("10.0.0.4") != "D" || !a.reaches(d) {
			t.Errorf("A has %+v", a.Hosts())
		}
	})
}

func TestAPlainHostIsFoundAndFollowed(t *testing.T) {
	onDemand(t, "A-B-C-D", func(t *testing.T, m *mesh) {
		near, far := m.newLAN(l2mesh.Bridge, m.station("B")), m.newLAN(l2mesh.Bridge, m.station("D"))
		a, h := m.station("A"), near.host(1)
		for _, at := range []*lan{near, far, near} {
			h.moveTo(at)
			h.announce("10.0.0.9")
			stream(a, &h.station, 64, 100*time.Millisecond, 3*time.Second)
			if got := copies(a, h.config.MAC, h, m.station("C")); !slices.Equal(got, []int{1, 0}) {
				t.Errorf("at %v a frame arrived %v times; A has %+v", m.now, got, a.Hosts())
			}
		}
	})
}

func TestTwoBaseStationsOnOneLANMakeOneEthernetOnDemand(t *testing.T) {
	onDemand(t, "G-A-B-H", func(t *testing.T, m *mesh) {
		wired := m.newLAN(l2mesh.BaseStation, m.station("G"), m.station("H")).host(1)
		all := []endpoint{wired, m.station("A"), m.station("B")}
		m.run(5 * time.Minute)
		for i, from := range all {
			for j, to := range all {
				for _, address := range []frame.MAC{frame.Broadcast(), to.self().config.MAC} {
					b := datagram(from.self(), address, 100+4*i+j)
					from.emit(b)
					if m.run(4 * time.Second); i != j && takeCopies(to, b) != 1 {
						t.Errorf("a frame for %v from endpoint %d did not arrive once at %d", address, i, j)
					}
				}
			}
		}
	})
}

func TestANewDesignatedForwarderDrawsTheLANsFramesForNodesThatAreSilent(t *testing.T) {
	onDemand(t, "G-H-B-C-D-A", func(t *testing.T, m *mesh) {
		g, a := m.station("G"), m.station("A")
		wired := m.newLAN(l2mesh.BaseStation, g, m.station("H")).host(1)
		arrives := func(from, to endpoint, size int) bool {
			b := datagram(from.self(), to.self().config.MAC, size)
			from.emit(b)
			m.run(4 * time.Second)
			return takeCopies(to, b) == 1
		}
		g.stop()
		if m.run(time.Minute); !arrives(a, wired, 100) {
			t.Fatal("the other member has not taken over")
		}
		g.start()
		g.attach(l2mesh.BaseStation)
		if m.run(5 * time.Second); !arrives(wired, a, 101) && !arrives(wired, a, 102) { // its request for all nodes may be lost
			t.Error("the switch sends A's frames to a member that no longer serves it")
		}
	})
}

func TestASharedLANGetsTheFloodsOfANodeThatItsMembersDidNotKnow(t *testing.T) {
	onDemand(t, "G-H-B-C-D", func(t *testing.T, m *mesh) {
		wired, late := m.newLAN(l2mesh.BaseStation, m.station("G"), m.station("H")).host(1), m.station("X")
		m.run(time.Minute)
		m.join(late, m.station("D"), radio)
		late.start()
		var b []byte
		for try := range 3 {
			b = datagram(late, frame.Broadcast(), 100+try)
			late.emit(b)
			m.run(3 * time.Second)
		}
		if n := takeCopies(wired, b); n != 1 {
			t.Errorf("the third broadcast arrived %d times", n)
		}
	})
}

func TestTwoNodesLearnOfTheirClashWhenAThirdSeesIt(t *testing.T) {
	onDemand(t, "A-B-C-D-E", func(t *testing.T, m *mesh) {
		a, c, e := m.station("A"), m.station("C"), m.station("E")
		a.setHost(ipv4("10.0.0.1"))
		e.setHost(ipv4("10.0.0.1"))
		c.Explore(m.now)
		c.step()
		if m.run(5 * time.Second); !a.warns("duplicate address") || !e.warns("duplicate address") {
			t.Errorf("A has %+v and E %+v", a.Hosts(), e.Hosts())
		}
	})
}

func TestExploringFindsEveryNode(t *testing.T) {
	onDemand(t, "A-B-C-D-E B-F", func(t *testing.T, m *mesh) {
		a := m.station("A")
		a.Explore(m.now)
		a.step()
		if m.run(time.Second); len(a.Routes()) != 6 || slices.ContainsFunc(a.Routes(), func(r l2mesh.Route) bool { return r.Name == "" }) {
			t.Errorf("got %+v", a.Routes())
		}
	})
}

func TestAFrameForAnUnknownMACIsFloodedOnlyIfSomeNodeHasALAN(t *testing.T) {
	onDemand(t, "A-B-C-D", func(t *testing.T, m *mesh) {
		a := m.station("A")
		a.fromHost(datagram(a, frame.MAC{2, 9, 9, 9, 9, 9}, 64))
		m.run(time.Minute)
		a.wantDrops("no_route", 1)
		m.station("B").wantDelivered()
		silent := m.newLAN(l2mesh.Bridge, m.station("D")).host(1)
		b := datagram(a, silent.config.MAC, 64)
		a.fromHost(b)
		if m.run(4 * time.Second); takeCopies(silent, b) != 1 {
			t.Errorf("A has %+v", a.Routes())
		}
	})
}

func TestUnknownUnicastThatOnePartOfASplitMeshHasDeliveredDoesNotComeFromTheOther(t *testing.T) {
	onDemand(t, "G-A-B-H", func(t *testing.T, m *mesh) {
		a, b := m.station("A"), m.station("B")
		wired := m.newLAN(l2mesh.Bridge, m.station("G"), m.station("H")).host(1)
		m.run(10 * time.Second)
		for round := range 4 {
			m.cut(a, b)
			m.run(time.Minute + time.Duration(round)*300*time.Millisecond)
			wired.config.MAC[3]++ // one that nobody knows, but for the switch
			wired.lan.where[wired.config.MAC] = hostPort{wired, wired.lan}
			for i := range 60 {
				if i == 40 {
					m.join(a, b, radio)
				}
				b.fromHost(datagram(b, wired.config.MAC, 100+i))
				m.run(100 * time.Millisecond)
			}
			m.run(10 * time.Second)
			got := slices.DeleteFunc(wired.take(), func(b []byte) bool { return frame.MAC(b).IsGroup() })
			slices.SortFunc(got, bytes.Compare)
			if n := len(got); n == 0 || len(slices.CompactFunc(got, bytes.Equal)) != n {
				t.Fatalf("round %d: %d frames came, want some and each once", round, n)
			}
		}
	})
}

func TestAWiredHostIsAskedAtOnceAndWithNoFlood(t *testing.T) {
	onDemand(t, "A-B-C-G", func(t *testing.T, m *mesh) {
		a, wired := m.station("A"), m.newLAN(l2mesh.BaseStation, m.station("G")).host(1)
		m.run(5 * time.Minute)
		question := arpRequest(a, "10.0.0.9")
		a.fromHost(question)
		if m.run(900 * time.Millisecond); takeCopies(wired, question) != 1 {
			t.Fatal("the question has not come")
		}
		wired.answer(a, "10.0.0.9")
		if m.run(5 * time.Second); len(a.take()) != 1 || len(m.station("B").take()) > 0 {
			t.Error("the answer has not come, or the question was flooded")
		}
	})
}

func TestAGatewayIsFoundAgainAfterAnOutageAndWheneverItStarts(t *testing.T) {
	onDemand(t, "G-A-B", func(t *testing.T, m *mesh) {
		g, a, b := m.station("G"), m.station("A"), m.station("B")
		b.SetHost(m.now, l2mesh.Host{SeeksExit: true})
		g.SetHost(m.now, l2mesh.Host{SeeksExit: true})
		g.step()
		m.run(3200 * time.Millisecond) // its own search has just failed
		g.SetHost(m.now, l2mesh.Host{SeeksExit: true, Gateway: true})
		g.step()
		for range 2 {
			if m.run(time.Minute); !slices.ContainsFunc(b.KnownNodes(), func(r l2mesh.Route) bool { return r.Roles&frame.RoleGateway != 0 }) {
				t.Fatalf("at %v, B knows %+v", m.now, b.KnownNodes())
			}
			m.cut(g, a)
			stream(b, g, 64, 100*time.Millisecond, 12*time.Second)
			m.join(g, a, radio)
		}
	})
}

func (s *station) restartAs(host l2mesh.Host) {
	s.start()
	s.SetHost(s.mesh.now, host)
	s.step()
}

func TestANodeThatRestartsAsAGatewayIsFound(t *testing.T) {
	onDemand(t, "G-A-B-C", func(t *testing.T, m *mesh) {
		g, c := m.station("G"), m.station("C")
		for range 3 { // its number grows, and the others remember that
			g.Explore(m.now)
			g.step()
			m.run(5 * time.Second)
		}
		g.stop()
		c.restartAs(l2mesh.Host{SeeksExit: true})
		m.run(time.Minute)
		g.restartAs(l2mesh.Host{Gateway: true})
		m.run(10 * time.Second)
		if _, found := c.Gateway(); !found {
			t.Error("C has no gateway")
		}
	})
}

func TestAGatewayIsFoundThoughItsFirstAnnouncementIsLost(t *testing.T) {
	for _, outage := range []time.Duration{0, 2 * time.Second} {
		onDemand(t, "G-A-B-C", func(t *testing.T, m *mesh) {
			g, a, c := m.station("G"), m.station("A"), m.station("C")
			g.stop()
			c.restartAs(l2mesh.Host{SeeksExit: true})
			m.run(5 * time.Minute)
			m.cut(a, m.station("B"))
			a.restartAs(l2mesh.Host{SeeksExit: true})
			g.restartAs(l2mesh.Host{Gateway: true})
			m.run(outage)
			m.join(a, m.station("B"), radio)
			m.run(10 * time.Second)
			if _, found := c.Gateway(); !found {
				t.Errorf("C has no gateway after an outage of %v", outage)
			}
		})
	}
}

// After a power cut, nodes start in any order.
func TestAGatewayIsFoundByNodesWhoseRelayStartsLast(t *testing.T) {
	onDemand(t, "G-A-B-C", func(t *testing.T, m *mesh) {
		a := m.station("A")
		a.stop()
		m.station("G").restartAs(l2mesh.Host{Gateway: true})
		m.station("B").restartAs(l2mesh.Host{SeeksExit: true})
		m.station("C").restartAs(l2mesh.Host{SeeksExit: true, UseGateway: "absent"})
		m.run(time.Hour)
		a.restartAs(l2mesh.Host{SeeksExit: true})
		m.run(10 * time.Second)
		for _, s := range m.stations[1:] {
			if _, found := s.Gateway(); !found {
				t.Errorf("%s has no gateway", s.config.Name)
			}
		}

		// C's searches and G's announcements must not keep each other going.
		m.run(time.Hour)
		air := m.record()
		if m.run(time.Minute); m.silentAtRest() && len(*air) > 0 {
			t.Errorf("%d frames went at rest", len(*air))
		}
	})
}

func TestAGatewayIsFoundWhenEitherEndGetsItsLinkLate(t *testing.T) {
	for _, name := range []string{"G", "B"} {
		onDemand(t, "G-A-B", func(t *testing.T, m *mesh) {
			g, b, late := m.station("G"), m.station("B"), m.station(name)
			for id := range late.links {
				late.RemoveLink(m.now, id)
			}
			b.SetHost(m.now, l2mesh.Host{SeeksExit: true})
			g.SetHost(m.now, l2mesh.Host{Gateway: true})
			b.step()
			g.step()
			m.run(time.Minute)
			for id := range l2mesh.LinkID(len(late.links)) {
				late.setLink(id+1, late.links[id+1])
			}
			late.step()
			m.run(15 * time.Second)
			if got, _ := b.Gateway(); got != g.config.MAC {
				t.Errorf("after %s got its link, B uses %q", name, m.nameOf(got))
			}
		})
	}
}

func TestTheFirstFrameReachesANodeThatHasRestartedMeanwhile(t *testing.T) {
	onDemand(t, "A-B-C", func(_ *testing.T, m *mesh) {
		for range 2 {
			m.station("A").mustReach(m.station("C"))
			m.station("C").start()
			m.run(time.Minute)
		}
	})
}

func TestANodeThatRestartsAtOnceDoesNotGetABroadcastAgain(t *testing.T) {
	for _, routing := range []frame.Routing{frame.AODV, frame.DSR} {
		atRest(t, routing, "A-G A-B", func(t *testing.T, m *mesh) {
			a, b, g := m.station("A"), m.station("B"), m.station("G")
			broadcast := datagram(a, frame.Broadcast(), 100)
			a.fromHost(broadcast)
			m.run(300 * time.Millisecond)
			first := takeCopies(g, broadcast)
			m.join(b, g, radio) // which has not met its last incarnation
			g.start()
			g.fromHost(datagram(g, frame.Broadcast(), 101))
			if m.run(2 * time.Second); first != 1 || takeCopies(g, broadcast) != 0 {
				t.Errorf("it came %d times before the restart, or again after it", first)
			}
		})
	}
}

func TestABroadcastArrivesWhileNeighborsAreForgettingEachOther(t *testing.T) {
	onDemand(t, "A-B-C", func(t *testing.T, m *mesh) {
		for rest := 38 * time.Second; rest < 46*time.Second; rest += 200 * time.Millisecond {
			b := datagram(m.station("A"), frame.Broadcast(), 100)
			m.station("A").fromHost(b)
			if m.run(rest); takeCopies(m.station("C"), b) != 1 {
				t.Errorf("lost after about %v", rest)
			}
		}
	})
}

func TestAStreamToANodeThatIsGoneLeavesRoomForOthers(t *testing.T) {
	onDemand(t, "A-B-C", func(_ *testing.T, m *mesh) {
		stream(m.station("A"), m.station("gone"), 64, 10*time.Millisecond, 2*time.Second)
		m.station("A").mustReach(m.station("C"))
	})
}

func TestARouteCrossesInterfacesAndNarrowLinks(t *testing.T) {
	onDemand(t, "A-B C-D", func(t *testing.T, m *mesh) {
		const cable = radio + 1
		a, b, c, d := m.station("A"), m.station("B"), m.station("C"), m.station("D")
		for _, s := range []*station{b, c} {
			s.setLink(cable, l2mesh.Link{Name: "cable", MTU: 600, Cost: 10})
		}
		m.join(b, c, cable)
		m.run(5 * time.Second)
		for _, ends := range [][2]*station{{a, d}, {d, a}} {
			sent := datagram(ends[0], ends[1].config.MAC, 1514)
			ends[0].fromHost(sent)
			m.run(2 * time.Second)
			ends[1].wantDelivered(sent)
		}
		m.join(b, c, radio)
		m.reach[[2]port{{b, cable}, {c, cable}}] = time.Hour
		stream(a, d, 64, 20*time.Millisecond, 5*time.Second)
		if hop, _ := b.NextHop(c.config.MAC); !a.reaches(d) || hop.Link == cable {
			t.Errorf("after the cable's break, B has %+v", b.Routes())
		}
	})
}

func TestALargeProfileIsFetchedOnDemand(t *testing.T) {
	onDemand(t, "A-B-C-D", func(t *testing.T, m *mesh) {
		var addresses []frame.Protocol
		for i := range 500 {
			addresses = append(addresses, ipv4(fmt.Sprintf("10.1.%d.%d", i/250, 1+i%250)))
		}
		a, d := m.station("A"), m.station("D")
		d.setHost(addresses...)
		if stream(a, d, 64, 100*time.Millisecond, 10*time.Second); len(a.Hosts()) != len(addresses) {
			t.Errorf("A knows %d addresses", len(a.Hosts()))
		}
	})
}

func TestANewGivenAddressKeepsAMeshSilent(t *testing.T) {
	onDemand(t, "A-B", func(t *testing.T, m *mesh) {
		air := m.record()
		m.station("A").setHost(ipv4("10.0.0.1"))
		if m.run(time.Minute); len(*air) > 0 && m.silentAtRest() {
			t.Errorf("A sent %+v", parse((*air)[0].bytes))
		}
	})
}

func TestAHostThatMovesToAndFroIsGivenUpByTheNodeThatItLeaves(t *testing.T) {
	onDemand(t, "A-B-C", func(t *testing.T, m *mesh) {
		nodes := []*station{m.station("A"), m.station("C")}
		lans := []*lan{m.newLAN(l2mesh.Bridge, nodes[0]), m.newLAN(l2mesh.Bridge, nodes[1])}
		h := lans[0].host(1)
		for move := range 6 {
			h.moveTo(lans[move%2])
			h.emit(datagram(&h.station, m.station("B").config.MAC, 64))
			left := nodes[1-move%2]
			claims := func(e l2mesh.HostEntry) bool { return e.MAC == h.config.MAC && e.Node == left.config.MAC }
			for start := m.now; m.now-start < 400*time.Millisecond || slices.ContainsFunc(left.Hosts(), claims); m.run(10 * time.Millisecond) {
				if m.now-start > 5*time.Second {
					t.Fatalf("after move %d, %s has %+v", move, left.config.Name, left.Hosts())
				}
			}
		}
	})
}

func TestANodeWithARouteLearnsThatAnAddressIsGivenUp(t *testing.T) {
	onDemand(t, "A-B-C", func(t *testing.T, m *mesh) {
		a, c := m.station("A"), m.station("C")
		c.setHost(ipv4("10.0.0.3"))
		a.mustReach(c)
		c.setHost()
		if m.run(time.Second); len(a.Hosts()) > 0 {
			t.Errorf("A has %+v", a.Hosts())
		}
	})
}

func TestAFlowMovesToACheaperLinkThatComesUp(t *testing.T) {
	onDemand(t, "A-B", func(t *testing.T, m *mesh) {
		const cable = radio + 1
		a, b := m.station("A"), m.station("B")
		stream(a, b, 64, 100*time.Millisecond, time.Minute)
		m.join(a, b, cable)
		for _, s := range m.stations {
			s.setLink(cable, l2mesh.Link{Name: "cable", MTU: 1500, Cost: 10})
		}
		stream(a, b, 64, 100*time.Millisecond, 15*time.Second)
		if hop, _ := a.NextHop(b.config.MAC); hop.Link != cable {
			t.Errorf("A has %+v", a.Neighbors())
		}
	})
}

func TestAnAddressThatHasMovedMeanwhileIsAnsweredForByItsNewHolder(t *testing.T) {
	onDemand(t, "A-B-C-D B-X", func(t *testing.T, m *mesh) {
		c, d, x := m.station("C"), m.station("D"), m.station("X")
		d.setHost(ipv4("10.0.0.3"))
		x.mustReach(d)
		m.run(20 * time.Second)
		d.setHost()
		c.setHost(ipv4("10.0.0.3"))
		m.run(25 * time.Second)
		x.fromHost(arpRequest(x, "10.0.0.3"))
		if m.run(2 * time.Second); len(x.delivered) != 1 || frame.MAC(x.delivered[0][6:]) != c.config.MAC {
			t.Errorf("X got %x", x.delivered)
		}
	})
}

func TestARelayThatHasStalledStillWatchesItsNextHop(t *testing.T) {
	onDemand(t, "A-B-C-D B-X-Y-D", func(_ *testing.T, m *mesh) {
		a, b, d := m.station("A"), m.station("B"), m.station("D")
		stream(a, d, 64, 10*time.Millisecond, 2050*time.Millisecond)
		b.step()
		node := b.Node
		b.Node = nil
		m.run(5 * time.Second)
		m.cut(b, m.station("C"))
		b.Node = node
		b.step()
		m.run(time.Second)
		stream(a, d, 64, 100*time.Millisecond, 3*time.Second)
		a.mustReach(d)
	})
}

func TestAFlowReturnsToALinkWhoseLossHasEnded(t *testing.T) {
	for _, routing := range []frame.Routing{frame.AODV, frame.DSR} {
		atRest(t, routing, "A-B", func(t *testing.T, m *mesh) {
			const cable = radio + 1
			a, b := m.station("A"), m.station("B")
			m.join(a, b, cable)
			for _, s := range m.stations {
				s.setLink(radio, l2mesh.Link{Name: "dear", MTU: 1500, Cost: 200})
				s.setLink(cable, l2mesh.Link{Name: "cheap", MTU: 1500, Cost: 100})
			}
			unicasts := 0
			m.tap = func(from *station, link l2mesh.LinkID, b []byte) bool {
				if from == a && link == cable && !frame.MAC(b).IsGroup() && parse(b).Type() != frame.TypeUnicast {
					unicasts++
					return unicasts%3 == 0
				}
				return true
			}
			stream(a, b, 64, 10*time.Millisecond, 10*time.Second)
			m.tap = nil
			stream(a, b, 64, 100*time.Millisecond, time.Minute)
			if hop, _ := a.NextHop(b.config.MAC); hop.Link != cable {
				t.Errorf("A has %+v", a.Neighbors())
			}
		})
	}
}

func TestATwinThatSendsNoRequestShowsInItsReplies(t *testing.T) {
	m := newMesh(t, frame.AODV)
	m.graph("A-B")
	a, b, twin := m.station("A"), m.station("B"), m.station("C")
	stream(b, a, 64, 10*time.Millisecond, 3*time.Second)
	twin.config.MAC = a.config.MAC
	m.join(b, twin, radio)
	twin.start()
	m.tap = func(from *station, _ l2mesh.LinkID, _ []byte) bool { // A goes unheard until B has found the twin
		hop, _ := b.NextHop(a.config.MAC)
		return from != a || hop.Addr == twin.links[radio].Addr
	}
	stream(b, a, 64, 10*time.Millisecond, 3*time.Second)
	if m.run(5 * time.Second); !a.warns("duplicate MAC") || !twin.warns("duplicate MAC") {
		t.Errorf("A warns %q and C warns %q", a.Warnings(m.now), twin.Warnings(m.now))
	}
}
