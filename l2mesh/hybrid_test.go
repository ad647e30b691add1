package l2mesh_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const ringOfTwelve = "A-B-C-D-E-F-G-H-I-J-K-L-A"

func (s *station) destinations() (names string) {
	for _, r := range s.Routes() {
		names += s.mesh.nameOf(r.Destination)
	}
	return names
}

// withSea returns a mesh whose nodes run dsdv, but for those with the given one-letter names.
func withSea(t *testing.T, paths, sea string) *mesh {
	m := newMesh(t, frame.DSDV)
	for _, name := range strings.FieldsFunc(paths, func(r rune) bool { return r == ' ' || r == '-' }) {
		if s := m.station(name); strings.Contains(sea, name) {
			s.config.Routing = frame.AODV
		}
	}
	return m.graph(paths)
}

// outage cuts a hop under a flow of 100 frames a second, and returns how long none arrives.
func outage(from, to, a, b *station) time.Duration {
	m := from.mesh
	stream(from, to, 64, 10*time.Millisecond, 30*time.Second)
	m.cut(a, b)
	start := m.now
	m.run(20 * time.Millisecond)
	for to.take(); len(to.delivered) == 0 && m.now-start < time.Minute; {
		stream(from, to, 64, 10*time.Millisecond, 10*time.Millisecond)
	}
	return m.now - start
}

func TestAZoneReachesAsFarAsItsRadius(t *testing.T) {
	for radius, want := range map[int]string{1: "ABL", 0: "ABCKL", 3: "ABCDJKL", 6: "ABCDEFGHIJKL"} {
		m := newMesh(t, frame.ZRP)
		for name := range strings.SplitSeq(ringOfTwelve, "-") {
			m.station(name).config.ZoneRadius = radius
		}
		a := m.graph(ringOfTwelve).station("A")
		if got := a.destinations(); got != want {
			t.Errorf("radius %d: A has routes to %s, want %s", radius, got, want)
		}
		a.mustReach(m.station("G"))
	}
	if _, err := l2mesh.New(0, l2mesh.Config{MAC: frame.MAC{2}, ZoneRadius: l2mesh.MaxZoneRadius + 1}); err == nil {
		t.Error("too large a radius was taken")
	}
}

func TestTrafficInAZoneOrAnIslandNeedsNoRequest(t *testing.T) {
	for _, m := range []*mesh{newMesh(t, frame.ZRP).graph("A-B-C-D"), withSea(t, "A-B-C-D", "D"), withSea(t, "A-B-C-D", "")} {
		air := m.record()
		m.station("A").mustReach(m.station("C"))
		if got := said[frame.RouteRequest](air, m.station("A"), nil); len(got) > 0 {
			t.Errorf("A sent %+v", got)
		}
	}
}

func TestABreakHealsInAndBeyondAZone(t *testing.T) {
	for _, c := range []struct{ to, a, b string }{{"C", "A", "B"}, {"C", "B", "C"}, {"F", "A", "B"}, {"F", "C", "D"}, {"F", "D", "E"}, {"F", "E", "F"}} {
		atRest(t, frame.ZRP, ringOfTwelve, func(t *testing.T, m *mesh) {
			if got := outage(m.station("A"), m.station(c.to), m.station(c.a), m.station(c.b)); got > 1500*time.Millisecond {
				t.Errorf("%+v: the outage was %v", c, got)
			}
		})
	}
}

func TestABreakHealsInAnIslandAtItsBorderAndInTheSea(t *testing.T) {
	const ring = "A-B-C-D-E-F-G-H-I-J-A"
	for _, c := range []struct{ to, a, b string }{{"B", "A", "B"}, {"E", "A", "B"}, {"E", "B", "C"}, {"E", "C", "D"}, {"E", "D", "E"}, {"G", "I", "H"}, {"G", "J", "I"}} {
		m := withSea(t, ring, "CFIJ")
		if got := outage(m.station("A"), m.station(c.to), m.station(c.a), m.station(c.b)); got > 3*time.Second {
			t.Errorf("%+v: the outage was %v", c, got)
		}
	}
}

func TestTheZonesWayRoundABreakSavesADiscovery(t *testing.T) {
	m := newMesh(t, frame.ZRP).graph("S-A-B-C-D B-X-D")
	s, b, d := m.station("S"), m.station("B"), m.station("D")
	stream(s, d, 64, 10*time.Millisecond, 5*time.Second)
	air := m.record()
	if got := outage(s, d, b, m.station(b.via(d))); got > time.Second || len(said[frame.RouteRequest](air, b, nil)) > 0 {
		t.Errorf("the outage was %v, and B sent %+v", got, said[frame.RouteRequest](air, b, nil))
	}
}

func TestAnIslandWorksOnDemandOnlyWhileItHasABorder(t *testing.T) {
	m := withSea(t, "A-B-C X", "X")
	a, c, x, air := m.station("A"), m.station("C"), m.station("X"), m.record()
	a.fromHost(arpRequest(a, "10.0.0.9"))
	a.Explore(m.now)
	if m.run(time.Minute); a.OnDemand() || len(said[frame.RouteRequest](air, a, nil)) > 0 {
		t.Fatal("a mesh of dsdv alone has looked for a route")
	}
	m.join(c, x, radio)
	m.run(10 * time.Second)
	a.mustReach(x)
	x.mustReach(m.station("B"))
	if len(c.Warnings(m.now))+len(x.Warnings(m.now)) > 0 {
		t.Errorf("C has %v and X %v", c.Warnings(m.now), x.Warnings(m.now))
	}
	m.cut(c, x)
	air = m.record()
	if m.run(2 * time.Minute); a.OnDemand() || slices.ContainsFunc((*air)[len(*air)-20:], func(r recorded) bool { return r.from == x }) {
		t.Error("A still works on demand, or X still sends")
	}
}

func TestOtherMixturesRemainAWarning(t *testing.T) {
	for _, pair := range [][2]frame.Routing{{frame.DSDV, frame.ZRP}, {frame.ZRP, frame.AODV}, {frame.DSDV, frame.DSR}, {frame.DSDVClassic, frame.AODV}} {
		m := newMesh(t, pair[0])
		m.station("A")
		m.station("B").config.Routing = pair[1]
		if b := m.graph("A-B").station("B"); !b.warns("protocol mismatch") || b.reaches(m.station("A")) {
			t.Errorf("%v has meshed with %v, or does not warn", pair[1], pair[0])
		}
	}
}

func TestAnExitThatLeavesAZoneOrAFormerIslandIsGivenUp(t *testing.T) {
	for _, m := range []*mesh{withSea(t, "G-A-B-C-H B-X", "X"), newMesh(t, frame.ZRP).graph("G-A-B-C-H B-X")} {
		g, a, h := m.station("G"), m.station("A"), m.station("H")
		for s, host := range map[*station]l2mesh.Host{g: {Gateway: true}, h: {Gateway: true}, a: {SeeksExit: true}} {
			s.SetHost(m.now, host)
			s.Wake()
		}
		m.run(time.Minute)
		m.cut(m.station("B"), m.station("X"))
		m.run(10 * time.Minute)
		g.stop()
		m.run(10 * time.Second)
		if got, _ := a.Gateway(); got != h.config.MAC {
			t.Errorf("under %v, A uses %q", m.routing, m.nameOf(got))
		}
	}
}

func TestANodeWithAWiderZoneThanItsNeighborsBordercasts(t *testing.T) {
	for _, wider := range []string{"A", "C"} {
		m := newMesh(t, frame.ZRP)
		m.station(wider).config.ZoneRadius = 3
		a, g := m.graph("A-B-C-D-E-F-G").station("A"), m.station("G")
		if stream(a, g, 64, time.Second, time.Second); len(g.delivered) == 0 {
			t.Errorf("with a wider zone at %s, the first frame takes over a second", wider)
		}
	}
}

func TestManySearchesCostAZoneFewNumbers(t *testing.T) {
	m := withSea(t, "A-B-C-X", "X")
	a, air := m.station("A"), m.record()
	for range 30 {
		a.fromHost(arpRequest(a, "10.0.0.9"))
		m.run(time.Second)
	}
	numbers := map[frame.Sequence]bool{}
	for _, u := range said[frame.Update](air, a, nil) {
		for _, r := range u.Routes {
			numbers[r.Sequence] = true
		}
	}
	if requests := len(said[frame.RouteRequest](air, a, nil)); len(numbers) > 8 || requests < 20 {
		t.Errorf("%d requests have spread %d numbers", requests, len(numbers))
	}
}
