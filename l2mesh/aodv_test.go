package l2mesh_test

import (
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// These are the tests of the thesis's section 11.2.3, each with nodes in one room and over several hops.

// A site has the origin S, the relays 1 and 2, and the destination D, in a row or all in range.
type site struct {
	*mesh
	s, first, last, d *station
	multihop          bool
	air               *[]recorded
}

func atEachSite(t *testing.T, test func(t *testing.T, at site)) {
	for name, paths := range map[string]string{"co-located": "S-1-2-D S-2 1-D S-D", "multihop": "S-1-2-D"} {
		t.Run(name, func(t *testing.T) {
			m := newMesh(t, frame.AODV).graph(paths)
			test(t, site{m, m.station("S"), m.station("1"), m.station("2"), m.station("D"), name == "multihop", m.record()})
		})
	}
}

// said returns the records of one type that a station has sent, and that fit.
func said[R frame.Record](air *[]recorded, from *station, fits func(R) bool) (records []R) {
	for _, r := range *air {
		if r.from == from {
			records = append(records, recordsIn[R](r.bytes)...)
		}
	}
	return slices.DeleteFunc(records, func(r R) bool { return fits != nil && !fits(r) })
}

// reaches sends one frame, and reports whether it arrives once within a discovery's time.
func (s *station) reaches(to *station) bool {
	b := datagram(s, to.config.MAC, 77)
	to.take()
	s.fromHost(b)
	s.mesh.run(3 * time.Second)
	return takeCopies(to, b) == 1
}

func (s *station) mustReach(to *station) {
	s.mesh.t.Helper()
	if !s.reaches(to) {
		s.mesh.t.Fatalf("at %v, %s does not reach %s; it has %+v", s.mesh.now, s.config.Name, to.config.Name, s.Routes())
	}
}

// beforeD returns the node whose next hop is D.
func (at site) beforeD() *station {
	if at.multihop {
		return at.last
	}
	return at.s
}

func TestRouteRequestRouteReplyDiscoveryCycle(t *testing.T) {
	atEachSite(t, func(t *testing.T, at site) {
		at.s.mustReach(at.d)
		var rings []uint8
		for _, r := range said[frame.RouteRequest](at.air, at.s, nil) {
			rings = append(rings, r.HopLimit)
		}
		wantRings, there, back := []uint8{1}, "D", "S"
		if at.multihop {
			wantRings, there, back = []uint8{1, 3}, "1", "2"
		}
		if !slices.Equal(slices.Compact(rings), wantRings) || at.s.via(at.d) != there || at.d.via(at.s) != back {
			t.Errorf("the rings were %v; S has %+v and D %+v", rings, at.s.Routes(), at.d.Routes())
		}
	})
}

func TestGratuitousRREP(t *testing.T) {
	atEachSite(t, func(t *testing.T, at site) {
		at.first.mustReach(at.d)
		at.s.mustReach(at.d)
		gratuitous := said(at.air, at.first, func(r frame.RouteReply) bool {
			return r.Flags&frame.Gratuitous != 0 && r.To == at.d.config.MAC && r.Route.Destination == at.s.config.MAC
		})
		relayed := said(at.air, at.first, func(r frame.RouteRequest) bool { return r.Origin.Destination == at.s.config.MAC })
		if len(gratuitous) == 0 || len(relayed) > 0 || at.d.via(at.s) == "" {
			t.Errorf("node 1 sent %+v and %+v, and D has %+v", gratuitous, relayed, at.d.Routes())
		}
	})
}

func TestRouteReplyAcknowledgement(t *testing.T) {
	atEachSite(t, func(t *testing.T, at site) {
		at.s.mustReach(at.d)
		at.run(12 * time.Second) // the route ends, and the handshake is no longer fresh
		*at.air = nil
		at.s.mustReach(at.d)
		asked := said(at.air, at.d, func(r frame.RouteReply) bool { return r.Flags&frame.WantsAck != 0 && r.To == at.s.config.MAC })
		acks := said(at.air, at.beforeD(), func(a frame.ReplyAck) bool { return a.To == at.s.config.MAC })
		if len(asked) != 1 || len(acks) != 1 {
			t.Errorf("D sent %+v, and got %+v", asked, acks)
		}
	})
}

func TestHelloMessages(t *testing.T) {
	atEachSite(t, func(t *testing.T, at site) {
		hellos := func(s *station) int {
			return len(said(at.air, s, func(r frame.RouteReply) bool { return r.To.IsGroup() && r.Route.Hops == 0 }))
		}
		stream(at.s, at.d, 64, 50*time.Millisecond, 20*time.Second)
		if n := hellos(at.s); n < 9 || n > 21 || at.first.via(at.s) != "S" || !at.multihop && hellos(at.first) > 0 {
			t.Errorf("S sent %d hellos and node 1 %d, which has %+v", n, hellos(at.first), at.first.Routes())
		}
		at.run(8 * time.Second)
		*at.air = nil
		if at.run(10 * time.Minute); len(*at.air) > 0 || len(at.first.Routes()) > 1 || len(at.first.Neighbors()) > 0 {
			t.Errorf("at rest, %d frames went, and node 1 has %+v", len(*at.air), at.first.Routes())
		}
	})
}

func TestBrokenLinkAndLocalRepair(t *testing.T) {
	atEachSite(t, func(t *testing.T, at site) {
		stream(at.s, at.d, 64, 10*time.Millisecond, 2*time.Second)
		if at.multihop {
			at.station("3").start()
			at.join(at.last, at.station("3"), radio)
			at.join(at.station("3"), at.d, radio)
		}
		at.cut(at.beforeD(), at.d)
		at.d.take()
		*at.air = nil
		stream(at.s, at.d, 64, 10*time.Millisecond, 2*time.Second)
		repairs := said(at.air, at.beforeD(), func(r frame.RouteRequest) bool { return r.Origin.Hops == 0 && r.Target.MAC == at.d.config.MAC })
		if got, errors := len(at.d.take()), said[frame.RouteError](at.air, at.beforeD(), nil); got < 170 || len(repairs) == 0 || len(errors) > 0 {
			t.Errorf("%d of 200 frames arrived, after %+v and %+v", got, repairs, errors)
		}
	})
}

func TestRouteError(t *testing.T) {
	atEachSite(t, func(t *testing.T, at site) {
		if !at.multihop { // so that there is a relay to tell of it
			at.cut(at.s, at.d)
		}
		stream(at.s, at.d, 64, 10*time.Millisecond, 2*time.Second)
		relay := at.station(at.s.via(at.d))
		at.d.Node = nil
		stream(at.s, at.d, 64, 10*time.Millisecond, 2*time.Second)
		errors := said(at.air, relay, func(e frame.RouteError) bool { return e.Entries[0].Destination == at.d.config.MAC })
		if len(errors) == 0 || at.s.via(at.d) != "" {
			t.Errorf("%s sent %+v, and S has %+v", relay.config.Name, errors, at.s.Routes())
		}
	})
}

func TestUnidirectionalLinks(t *testing.T) {
	atEachSite(t, func(t *testing.T, at site) {
		if !at.multihop { // a link that was two-way is found out by the missing acknowledgment
			at.s.mustReach(at.d)
			at.run(12 * time.Second)
		}
		at.join(at.s, at.d, radio)
		delete(at.reach, [2]port{{at.d, radio}, {at.s, radio}})
		at.s.mustReach(at.d)
		if at.s.via(at.d) == "D" || at.d.via(at.s) == "S" {
			t.Errorf("S has %+v and D %+v", at.s.Routes(), at.d.Routes())
		}
		at.d.mustReach(at.s)
	})
}

// The handshake stands in for the thesis's wait: a neighbor drops its routes through a node before it is heard again.
func TestActionsAfterReboot(t *testing.T) {
	atEachSite(t, func(t *testing.T, at site) {
		at.cut(at.s, at.d)
		stream(at.s, at.d, 64, 100*time.Millisecond, 2*time.Second)
		relay := at.station(at.s.via(at.d))
		old := said(at.air, relay, func(r frame.RouteReply) bool { return r.Route.Destination == at.d.config.MAC })[0].Route
		relay.start()
		*at.air = nil
		relay.mustReach(at.d)
		stale := said(at.air, at.s, func(r frame.RouteReply) bool {
			return r.Route.Destination == old.Destination && !r.Route.Sequence.After(old.Sequence)
		})
		if len(stale) > 0 || relay.via(at.d) == "S" {
			t.Errorf("S offered its old route: %+v", stale)
		}
		at.s.mustReach(at.d)
		at.d.start() // with a number that the others have passed
		stream(at.s, at.d, 64, 100*time.Millisecond, 5*time.Second)
		at.s.mustReach(at.d)
		at.d.mustReach(at.s)
	})
}

func TestADiscoveryTakesTwoGoodHopsOverOneBad(t *testing.T) {
	m := newMesh(t, frame.AODV).graph("S-1-2-D S-3-D")
	m.station("3").setLink(radio, l2mesh.Link{MTU: 1500, Radio: true, Cost: 400})
	m.station("S").mustReach(m.station("D"))
	if via := m.station("S").via(m.station("D")); via != "1" {
		t.Errorf("the route leads by %q", via)
	}
}

// O's number is behind after its restart, so R takes no route from its request, though X does from R's copy.
func TestARelayKeepsAnEntryThatOthersMayRouteBy(t *testing.T) {
	for rest := 177 * time.Second; rest < 193*time.Second; rest += 2 * time.Second {
		m := newMesh(t, frame.AODV).graph("O-R X")
		o, r, x := m.station("O"), m.station("R"), m.station("X")
		for range 12 {
			m.run(12 * time.Second)
			o.mustReach(r)
		}
		m.join(r, x, radio)
		o.start()
		m.run(rest)
		o.Explore(m.now)
		o.step()
		m.run(3 * time.Second)
		if stream(x, o, 64, 100*time.Millisecond, 10*time.Second); len(o.take()) < 90 {
			t.Errorf("after %v, X has %+v and R %+v", rest, x.Routes(), r.Routes())
		}
	}
}

func TestAnOriginThatHasMissedARestartIsToldByItsTarget(t *testing.T) {
	atRest(t, frame.AODV, "A-B-C-D-E", func(t *testing.T, m *mesh) {
		a, e := m.station("A"), m.station("E")
		e.SetHost(m.now, l2mesh.Host{SeeksExit: true}) // its request leaves routes that have no precursors
		e.step()
		m.run(2 * time.Second)
		stream(a, e, 64, 100*time.Millisecond, time.Minute)
		healedAt := m.now + 2*time.Second
		m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
			signed, _ := parse(b).(frame.SignedControl)
			return from != m.station("C") || m.now > healedAt || !slices.ContainsFunc(signed.Control.Records, func(r frame.Record) bool {
				reply, ok := r.(frame.RouteReply)
				return ok && reply.Route.Hops > 0 || r.RecordType() == frame.RecordRouteRequest
			})
		}
		e.start()
		stream(a, e, 64, 100*time.Millisecond, 10*time.Second)
		if got := copies(a, e.config.MAC, e); got[0] != 1 {
			t.Errorf("E has dropped %v", e.Drops())
		}
	})
}

func TestAnOriginLooksAgainWhileItsRouteHasASuspectHop(t *testing.T) {
	m := newMesh(t, frame.AODV).graph("A-B-C")
	a, b, c := m.station("A"), m.station("B"), m.station("C")
	m.tap = func(from *station, link l2mesh.LinkID, bytes []byte) bool {
		control, _ := parse(bytes).(frame.Control)
		i := slices.IndexFunc(control.Records, func(r frame.Record) bool { reply, ok := r.(frame.RouteReply); return ok && reply.Route.Hops > 0 })
		if from != b || i < 0 {
			return true
		}
		reply := control.Records[i].(frame.RouteReply)
		reply.Route.Metric = 50_000
		control.Records[i], m.tap = reply, nil
		m.after(time.Millisecond, func() { a.receive(link, control.Append(slices.Clone(bytes[:frame.EthernetHeaderLen]))) })
		return false
	}
	stream(a, c, 64, 100*time.Millisecond, 10*time.Second)
	if routes := a.Routes(); m.tap != nil || routes[len(routes)-1].Metric != 200 {
		t.Errorf("A has %+v", routes)
	}
}
