package bench

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
)

// moveStep is how often links follow the nodes, as in "l2mesh sim".
const moveStep = 50 * time.Millisecond

// A scene is all that manet draws from a seed, apart from the channel's own chance.
type scene struct {
	Walks     []walk          // by node
	Starts    []time.Duration // by node
	Datagrams []struct {
		At       time.Duration
		From, To sim.NodeID
	}
}

type walk []waypoint

type waypoint struct {
	At time.Duration
	topology.Point
}

func (w walk) at(now time.Duration) topology.Point {
	next := slices.IndexFunc(w, func(p waypoint) bool { return p.At > now })
	if next < 0 {
		return w[len(w)-1].Point
	}
	from, to := w[next-1], w[next]
	done := float64(now-from.At) / float64(to.At-from.At)
	return topology.Point{X: from.X + done*(to.X-from.X), Y: from.Y + done*(to.Y-from.Y)}
}

func (m manet) scene(t *testing.T, s scenario, seed uint64) (c scene) {
	out, err := m.output(t.Context(), append(s.flags(protocol(*ours), seed), "--scene"))
	must(t, err)
	must(t, json.Unmarshal(out, &c))
	return c
}

// replay plays the scene in our simulator, and measures as manet does.
func (c scene) replay(t *testing.T, s scenario, seed uint64, release sim.Release) result {
	config := sim.Config{
		Seed: seed, Medium: sim.WiFi, BroadcastRate: s.broadcastRate, NewEtherType: true,
		Release: func(sim.NodeID) sim.Release { return release },
	}
	must(t, config.Routing.UnmarshalText([]byte(*ours)))
	n := sim.New(config, topology.Topology{})
	for i, start := range c.Starts {
		id := n.Add(fmt.Sprint("node", i))
		n.At(start, func() { n.Start(id) })
	}
	c.move(n)
	for _, d := range c.Datagrams {
		n.At(d.At, func() {
			if s.traffic.broadcast {
				n.Send(d.From, sim.Everyone, s.traffic.size)
			} else if n.Joined(d.From, d.To) {
				n.Send(d.From, d.To, s.traffic.size)
			}
		})
	}
	idle, busy := n.Window(warmUp*2/3, warmUp), n.Window(warmUp, warmUp+s.duration)
	must(t, n.Run(warmUp+s.duration+drain))
	t.Logf("seed %d: at rest %v; with flows %v", seed, idle.AirTime(), busy.AirTime())
	return result{busy.Delivery(), idle.AirTime().Total(), busy.AirTime().Total()}
}

func (c scene) move(n *sim.Network) {
	for a := range sim.NodeID(n.Size()) {
		for b := range a {
			n.SetLink(sim.LinkOver(a, b, c.Walks[a].at(n.Now()).Distance(c.Walks[b].at(n.Now()))))
		}
	}
	n.At(n.Now()+moveStep, func() { c.move(n) })
}
