package scenario

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
)

// A dsrTally counts the frames of 24 walking nodes on the ideal medium.
type dsrTally struct {
	data, probes, otherControl int
	// taken and shortest add up the hops of the datagrams that reach their last hop.
	taken, shortest int
	sent, delivered int64
}

func (c *dsrTally) routeLength() float64 { return float64(c.taken) / float64(c.shortest) }

func (c *dsrTally) walk(t testing.TB, seed uint64, pause, duration time.Duration) {
	o := Defaults()
	o.Topology, o.Area, o.Range, o.Flows = "random:24", "300x300", 100, 10
	o.Routing, o.Seed, o.Duration, o.Movement = frame.DSR, seed, duration, Movement{MinSpeed: 1, MaxSpeed: 2, Pause: pause}
	n, err := o.Network()
	if err != nil {
		t.Fatal(err)
	}
	n.Tap = func(_ sim.NodeID, b []byte) []byte {
		c.count(n, b)
		return b
	}
	if err := n.Run(duration); err != nil || len(n.Loops()) > 0 {
		t.Fatal(err, n.Loops())
	}
	c.sent, c.delivered = c.sent+n.Counters().Sent, c.delivered+n.Counters().Delivered
}

func (c *dsrTally) count(n *sim.Network, b []byte) {
	switch f, _ := frame.Parse(b[frame.EthernetHeaderLen:]); f := f.(type) {
	case frame.SourceRouted:
		if c.data++; int(f.Next) == len(f.Path)-1 {
			if least := hopsBetween(n, f.Path[0].Node, f.Path.Final()); least > 0 && least <= int(f.Next) { // or a hop has broken
				c.taken, c.shortest = c.taken+int(f.Next), c.shortest+least
			}
		}
	case frame.Control:
		if frame.MAC(b).IsGroup() || slices.ContainsFunc(f.Records, func(r frame.Record) bool { return r.RecordType() == frame.RecordRouted }) {
			c.otherControl++
		} else {
			c.probes++
		}
	}
}

// hopsBetween returns those of the shortest path, or zero.
func hopsBetween(n *sim.Network, from, to frame.MAC) int {
	hops, links := map[frame.MAC]int{from: 0}, n.Links()
	for reached := 0; reached < len(hops) && hops[to] == 0; {
		reached = len(hops)
		level := 0
		for _, h := range hops {
			level = max(level, h)
		}
		for _, l := range links {
			for _, ends := range [][2]frame.MAC{{sim.MAC(l.A), sim.MAC(l.B)}, {sim.MAC(l.B), sim.MAC(l.A)}} {
				_, known := hops[ends[1]]
				if h, ok := hops[ends[0]]; ok && h == level && !known && l.Works() {
					hops[ends[1]] = level + 1
				}
			}
		}
	}
	return hops[to]
}

func TestWalkingDSRNodesDeliverByNearlyTheShortestRoutes(t *testing.T) {
	var c dsrTally
	c.walk(t, 1, 0, 2*time.Minute)
	if float64(c.delivered) < 0.95*float64(c.sent) || c.routeLength() > 1.08 || c.otherControl > c.data/3 {
		t.Errorf("got %+v", c)
	}
}

func TestDSRRepairsItsPathsOnWiFi(t *testing.T) {
	o := WiFi(50, "1000x400")
	o.Duration, o.Movement.MaxSpeed, o.Flows = time.Minute, 2, 15
	const seeds = 3 // one alone gives 0.84 to 0.98
	var mean float64
	for o.Seed = 1; o.Seed <= seeds; o.Seed++ {
		r, _ := run(t, o, frame.DSR)
		mean += *r.Delivery / seeds
	}
	if mean < 0.9 {
		t.Errorf("the delivery is %v", mean)
	}
}

// BenchmarkDSRWalking gives the figures of docs/performance.md.
func BenchmarkDSRWalking(b *testing.B) {
	for _, pause := range []time.Duration{0, 5 * time.Minute} {
		b.Run(fmt.Sprint("pause=", pause), func(b *testing.B) {
			var c dsrTally
			for seed := range uint64(5) {
				c.walk(b, seed+1, pause, 15*time.Minute)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(c.delivered)/float64(c.sent), "delivery")
			b.ReportMetric(float64(c.otherControl)/float64(c.data), "discovery/data")
			b.ReportMetric(float64(c.probes)/float64(c.data), "probes/data")
			b.ReportMetric(c.routeLength(), "hops/shortest")
		})
	}
}
