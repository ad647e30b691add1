package l2mesh_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const cable l2mesh.LinkID = 2

func TestTheCableIsUsedUnlessItCostsMoreOrIsPulled(t *testing.T) {
	m, s := line(t, "A", "B")
	want := func(link l2mesh.LinkID) {
		t.Helper()
		m.run(50 * time.Millisecond)
		if hop, _ := s[0].NextHop(s[1].config.MAC); hop.Link != link {
			t.Fatalf("at %v the route uses link %d, want %d", m.now, hop.Link, link)
		}
	}
	m.join(s[0], s[1], cable)
	s[0].setLink(cable, l2mesh.Link{MTU: 1500})
	s[1].setLink(cable, l2mesh.Link{MTU: 1500})
	want(cable)
	s[0].setLink(cable, l2mesh.Link{MTU: 1500, Cost: 300})
	want(radio)
	s[0].setLink(cable, l2mesh.Link{MTU: 1500})
	want(cable)
	s[0].RemoveLink(m.now, cable)
	s[0].step()
	want(radio)
	s[0].setLink(cable, l2mesh.Link{MTU: 1500}) // B never noticed
	want(cable)
}

// flow sends a hundred frames a second, and returns how often each next hop was in use.
func flow(from, to *station, d time.Duration) map[string]int {
	hops := map[string]int{}
	for range d / (10 * time.Millisecond) {
		from.fromHost(datagram(from, to.config.MAC, 60))
		from.mesh.run(10 * time.Millisecond)
		hops[from.via(to)]++
	}
	return hops
}

func TestTrafficAvoidsABadLinkAndStaysAway(t *testing.T) {
	for name, loss := range map[string]struct{ broadcast, unicast float64 }{"all": {0.4, 0.4}, "unicast": {0, 0.75}} {
		for seed := range uint64(10) {
			m, s := line(t, "A", "B", "C")
			// The bad link is a second one, so that its loss is apart from the others.
			for _, end := range []*station{s[0], s[2]} {
				end.setLink(cable, l2mesh.Link{MTU: 1500, Radio: true})
			}
			m.join(s[0], s[2], cable)
			random := rand.New(rand.NewPCG(seed, 0))
			m.tap = func(_ *station, link l2mesh.LinkID, b []byte) bool {
				if frame.MAC(b).IsGroup() {
					return link != cable || random.Float64() >= loss.broadcast
				}
				return link != cable || random.Float64() >= loss.unicast
			}
			flow(s[0], s[2], 10*time.Second)
			if hops := flow(s[0], s[2], 3*time.Minute); len(hops) != 1 || hops["B"] == 0 {
				t.Errorf("loss of %s, seed %d: next hops %v", name, seed, hops)
			}
		}
	}
}

func TestASolePathStaysUpThroughLoss(t *testing.T) {
	for seed := range uint64(10) {
		m, s := line(t, "A", "B", "C")
		random := rand.New(rand.NewPCG(seed, 0))
		m.tap = func(*station, l2mesh.LinkID, []byte) bool { return random.Float64() >= 0.3 }
		if hops := flow(s[0], s[2], 3*time.Minute); len(hops) != 1 || hops["B"] == 0 {
			t.Errorf("seed %d: next hops %v", seed, hops)
		}
	}
}

func TestASilentBreakIsRoutedAroundAndTheShortPathReturns(t *testing.T) {
	// On a radio, hellos that are lost for a moment look like a link that fades.
	for _, kind := range []struct {
		line func(testing.TB, ...string) (*mesh, []*station)
		back time.Duration
	}{{cabledLine, 5 * time.Second}, {line, 30 * time.Second}} {
		for _, outage := range []time.Duration{time.Second, 4 * time.Second, time.Minute} {
			for first := range 2 {
				m, s := kind.line(t, "A", "B", "C", "D", "E")
				m.join(s[4], s[0], radio)
				flow(s[0], s[2], 20*time.Second)
				s[2].delivered = nil
				m.cut(s[first], s[first+1])
				flow(s[0], s[2], outage)
				if lost := int(outage/(10*time.Millisecond)) - len(s[2].delivered); lost > 15 || s[0].via(s[2]) != "E" {
					t.Errorf("cables %t, outage of %v: lost %d frames, next hop %q", m.cables, outage, lost, s[0].via(s[2]))
				}
				m.join(s[first], s[first+1], radio)
				if flow(s[0], s[2], kind.back); s[0].via(s[2]) != "B" {
					t.Errorf("cables %t, outage of %v: the short path is not back", m.cables, outage)
				}
			}
		}
	}
}

func TestAnIdleLinkThatBecomesOneWayIsDropped(t *testing.T) {
	m, s := line(t, "A", "B")
	m.run(time.Minute)
	delete(m.reach, [2]port{{s[0], radio}, {s[1], radio}})
	m.run(20 * time.Second)
	if neighbors := s[0].Neighbors(); s[0].via(s[1]) != "" || s[1].via(s[0]) != "" || len(neighbors) != 1 || neighbors[0].TwoWay {
		t.Errorf("A has routes %v and neighbors %v", s[0].Routes(), neighbors)
	}
}

func TestADelayedFrameFromTheLastIncarnationChangesNothing(t *testing.T) {
	m := newMesh(t, frame.DSDV)
	a, b := m.station("A"), m.station("B")
	m.join(a, b, radio)
	var old [][]byte
	m.tap = func(from *station, _ l2mesh.LinkID, f []byte) bool {
		if from == b {
			old = append(old, append([]byte(nil), f...))
		}
		return true
	}
	a.start()
	b.start()
	m.run(5 * time.Second)
	b.stop()
	m.tap = nil
	b.start()
	m.run(time.Second)
	for _, f := range old {
		a.receive(radio, f)
		if hop, _ := a.NextHop(b.config.MAC); hop.Boot != b.Boot() {
			t.Fatalf("the next hop became %+v", hop)
		}
	}
}

func TestOtherMeshesAndProtocolsAreIgnored(t *testing.T) {
	m, s := line(t, "A")
	other, classic := m.station("B"), m.station("C")
	other.config.Mesh, classic.config.Routing = "other", frame.DSDVClassic
	for _, stranger := range []*station{other, classic} {
		m.join(s[0], stranger, radio)
		stranger.start()
	}
	m.run(20 * time.Second)
	if len(s[0].Neighbors()) != 0 || s[0].Drops()["other_mesh"] == 0 || !s[0].warns("runs dsdv-classic") || !classic.warns("mismatch") {
		t.Errorf("A has neighbors %v, drops %v and warnings %q", s[0].Neighbors(), s[0].Drops(), s[0].Warnings(m.now))
	}
	if !s[0].warns("other mesh: " + other.config.MAC.String()) {
		t.Errorf("A warns only %q", s[0].Warnings(m.now))
	}
	classic.stop()
	other.stop()
	if m.run(20 * time.Second); s[0].warns("") {
		t.Errorf("A still warns %q", s[0].Warnings(m.now))
	}
}

func TestTheNeighborTableIsLimited(t *testing.T) {
	m, s := line(t, "A", "B")
	for i := range 600 {
		s[1].sendRaw(s[0], frame.Control{
			Mesh: frame.MeshIDOf("test"), Sender: frame.MAC{2, 1, 0, 0, byte(i >> 8), byte(i)},
			Records: []frame.Record{frame.Hello{Routing: frame.DSDV, MTU: 1500}},
		})
	}
	m.tap = func(_ *station, _ l2mesh.LinkID, b []byte) bool { return frame.MAC(b).IsGroup() }
	m.run(10 * time.Millisecond)
	s[0].wantDrops("neighbor_limit", 600-511)
	if len(s[0].Neighbors()) != 512 || s[0].via(s[1]) != "B" || !s[0].warns("512 neighbors") {
		t.Errorf("%d neighbors, warnings %q", len(s[0].Neighbors()), s[0].Warnings(m.now))
	}
}

func TestNewRefusesABadConfig(t *testing.T) {
	mac := frame.MAC{2, 0, 0, 0, 0, 1}
	for _, config := range []l2mesh.Config{
		{}, {MAC: frame.Broadcast()}, {MAC: mac, Routing: 9}, {MAC: mac, EtherType: 1500}, {MAC: mac, Name: string(make([]byte, 65))},
	} {
		if _, err := l2mesh.New(0, config); err == nil {
			t.Errorf("%+v was accepted", config)
		}
	}
}

func TestANodeThatRestartsWithinTheHandshakeJoins(t *testing.T) {
	m := newMesh(t, frame.DSDV)
	m.cables = true
	a, b := m.station("A"), m.station("B")
	a.start()
	m.run(5 * time.Second)
	m.reach[[2]port{{b, radio}, {a, radio}}] = time.Millisecond
	b.start()
	m.run(20 * time.Millisecond)
	b.start()
	m.run(100 * time.Millisecond)
	m.join(a, b, radio)
	if m.run(time.Second); a.via(b) != "B" || b.via(a) != "A" {
		t.Errorf("A has B as %+v", a.neighbor(b))
	}
}

func TestAReportFromBeforeTheHandshakeChangesNothing(t *testing.T) {
	m := newMesh(t, frame.DSDV)
	m.cables = true
	a, b := m.station("A"), m.station("B")
	var late []byte
	m.tap = func(_ *station, _ l2mesh.LinkID, sent []byte) bool {
		if recordsIn[frame.Report](sent) != nil {
			late = slices.Clone(sent)
		}
		return true
	}
	b.start()
	if m.run(25 * time.Second); late == nil {
		t.Fatal("B sent no report")
	}
	m.tap = nil
	m.join(a, b, radio)
	a.start()
	m.run(time.Second)
	if a.receive(radio, late); a.via(b) != "B" {
		t.Errorf("A has B as %+v", a.neighbor(b))
	}
}
