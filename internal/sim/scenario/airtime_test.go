package scenario

import (
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/test/v1node"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// The bounds here are about a quarter above what the seeds give, so that air time cannot grow back unseen.

const airSeeds = 3

func eachSeed(t *testing.T, o Options, test func(n *sim.Network)) {
	t.Helper()
	for o.Seed = 1; o.Seed <= airSeeds; o.Seed++ {
		n, err := o.Network()
		if err != nil {
			t.Fatal(err)
		}
		if test(n); len(n.Loops()) > 0 {
			t.Errorf("seed %d: loop %v", o.Seed, n.Loops()[0])
		}
	}
}

func runTo(t *testing.T, n *sim.Network, end time.Duration) {
	t.Helper()
	if err := n.Run(end); err != nil {
		t.Fatal(err)
	}
}

// airFigures are means over the seeds. Air time at rest is all there is, and with flows it leaves out unicast data.
type airFigures struct{ delivery, atRest, withFlows float64 }

func measureAir(t *testing.T, o Options, flows int, flow sim.Flow) (f airFigures) {
	flow.Start, flow.End = 45*time.Second, 75*time.Second
	eachSeed(t, o, func(n *sim.Network) {
		n.AddRandomFlows(flows, flow)
		rest, busy := n.Window(30*time.Second, flow.Start), n.Window(flow.Start, flow.End)
		runTo(t, n, flow.End+drainTime)
		f.delivery += busy.Delivery() / airSeeds
		f.atRest += rest.AirTime().Total() / airSeeds
		f.withFlows += (busy.AirTime().Total() - busy.AirTime()[sim.Data]) / airSeeds
	})
	return f
}

func TestAirTimeStaysLow(t *testing.T) {
	sparse := sim.Flow{Rate: 4, Size: 64}
	for _, c := range []struct {
		name    string
		nodes   int
		area    string
		speed   float64
		routing frame.Routing
		keys    []l2mesh.Key
		flow    sim.Flow
		bound   airFigures
	}{
		{name: "room", nodes: 30, area: "25x25", flow: sparse, bound: airFigures{0.995, 0.016, 0.024}},
		{name: "sealed room", nodes: 30, area: "25x25", keys: []l2mesh.Key{{1}}, flow: sparse, bound: airFigures{0.995, 0.017, 0.021}},
		{name: "field", nodes: 20, area: "600x250", flow: sparse, bound: airFigures{0.99, 0.018, 0.033}},
		{name: "walk", nodes: 30, area: "800x300", speed: 2, flow: sparse, bound: airFigures{0.98, 0.055, 0.078}},
		{name: "drive", nodes: 30, area: "800x300", speed: 10, flow: sparse, bound: airFigures{0.95, 0.072, 0.115}},
		{name: "broadcasts", nodes: 16, area: "500x200", flow: sim.Flow{To: sim.Everyone, Rate: 1, Size: 200}, bound: airFigures{0.97, 0.016, 0.2}},
		{name: "classic field", nodes: 20, area: "600x250", routing: frame.DSDVClassic, flow: sparse, bound: airFigures{0.96, 0.071, 0.085}},
		{name: "adaptive field", nodes: 20, area: "600x250", routing: frame.DSDVAdaptive, flow: sparse, bound: airFigures{0.94, 0.2, 0.21}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			o := WiFi(c.nodes, c.area)
			o.Movement.MaxSpeed, o.Routing, o.Keys = c.speed, c.routing, c.keys
			if got := measureAir(t, o, 10, c.flow); got.delivery < c.bound.delivery || got.atRest > c.bound.atRest || got.withFlows > c.bound.withFlows {
				t.Errorf("got %+.4v, want no worse than %+v", got, c.bound)
			}
		})
	}
}

func TestThirtyLaptopsOpenedAtOnceMakeNoStorm(t *testing.T) {
	o := WiFi(30, "25x25")
	o.StartWithin = sim.AtOnce
	eachSeed(t, o, func(n *sim.Network) {
		var seconds []*sim.Window
		for at := range time.Duration(20) {
			seconds = append(seconds, n.Window(at*time.Second, (at+1)*time.Second))
		}
		if runTo(t, n, 5*time.Second); !n.Reaches(1) {
			t.Error("they are not joined after 5 s")
		}
		runTo(t, n, 20*time.Second)
		total := 0.0
		for at, second := range seconds {
			air := second.AirTime().Total()
			if total += air; air > 0.45 {
				t.Errorf("second %d takes %.3f of the air", at, air)
			}
		}
		if total > 2 {
			t.Errorf("the start takes %.2f s of air", total)
		}
	})
}

// ties returns the routes of all nodes, and their two-way neighbors over good links.
func ties(n *sim.Network) (routes, neighbors int) {
	for id := range sim.NodeID(n.Size()) {
		node := n.Node(id).(sim.CurrentNode)
		routes += len(node.Routes())
		for _, neighbor := range node.Neighbors() {
			for other := range sim.NodeID(n.Size()) {
				if neighbor.TwoWay && neighbor.MAC == sim.MAC(other) && n.Link(id, other).Good() {
					neighbors++
				}
			}
		}
	}
	return routes, neighbors
}

func TestAnOverloadedMeshKeepsItsNeighborsAndRoutesAndRecovers(t *testing.T) {
	const start, end = 40 * time.Second, 80 * time.Second
	for name, c := range map[string]struct {
		area string
		load sim.Flow
	}{
		"room":       {"25x25", sim.Flow{Rate: 900}},
		"field":      {"500x200", sim.Flow{Rate: 600}},
		"broadcasts": {"500x200", sim.Flow{Rate: 30, To: sim.Everyone}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			eachSeed(t, WiFi(12, c.area), func(n *sim.Network) {
				c.load.Size, c.load.Start, c.load.End = sim.MaxPayload, start, end
				n.AddRandomFlows(4, c.load)
				n.AddRandomFlows(20, sim.Flow{Rate: 2, Size: 64, Start: end, End: end + 10*time.Second})
				loaded, after := n.Window(start, end), n.Window(end+5*time.Second, end+10*time.Second)
				runTo(t, n, start)
				routes, neighbors := ties(n)
				for n.Now() < end+10*time.Second+drainTime {
					runTo(t, n, n.Now()+250*time.Millisecond)
					if r, nb := ties(n); r < routes || nb < neighbors {
						t.Fatalf("at %v there are %d of %d routes and %d of %d neighbors", n.Now(), r, routes, nb, neighbors)
					}
				}
				if loaded.Delivery() > 0.55 || after.Delivery() < 0.98 || after.AirTime().Control() > 0.06 {
					t.Errorf("the load's delivery is %.3f; after it, delivery is %.3f and air time %v", loaded.Delivery(), after.Delivery(), after.AirTime())
				}
			})
		})
	}
}

func TestAFieldWorksWithNodesOfVersion1AmongOurs(t *testing.T) {
	v1node.Run(t, func(old sim.Release) {
		o := WiFi(12, "500x200")
		o.Release = func(id sim.NodeID) sim.Release { return []sim.Release{old, sim.Current}[id%2] }
		for name, flow := range map[string]sim.Flow{"unicast": {Rate: 4, Size: 64}, "broadcast": {To: sim.Everyone, Rate: 0.2, Size: 64}} {
			if got := measureAir(t, o, 10, flow); got.delivery < 0.98 {
				t.Errorf("%s: got %+.4v", name, got)
			}
		}
	})
}
