//go:build !small

package meshmap

import (
	"math"
	"slices"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/layout"
)

// stretch is how much longer than any before a link may be drawn, before all nodes get new places.
const stretch = 1.3

// place returns a place for each node, and perhaps for some that have gone. The map never changes.
func (p *Painter) place(t control.Topology) map[frame.MAC]layout.Point {
	p.mu.Lock()
	defer p.mu.Unlock()
	isNew := func(n control.TopologyNode) bool { _, placed := p.places[n.MAC]; return !placed }
	if slices.ContainsFunc(t.Nodes, isNew) || 2*len(t.Nodes) < len(p.places) || p.longest(t) > stretch*p.reach {
		p.places = arrange(t)
		p.reach = p.longest(t)
	}
	return p.places
}

func (p *Painter) longest(t control.Topology) (length float64) {
	for _, l := range t.Links {
		from, to := p.places[l.Source], p.places[l.Target]
		length = max(length, math.Hypot(from.X-to.X, from.Y-to.Y))
	}
	return length
}

func arrange(t control.Topology) map[frame.MAC]layout.Point {
	index := map[frame.MAC]int{}
	for i, n := range t.Nodes {
		index[n.MAC] = i
	}
	graph := make(layout.Graph, len(t.Nodes))
	for _, l := range t.Links {
		graph.Join(index[l.Source], index[l.Target])
	}
	points := graph.Place()
	layout.Spread(points, elbowRoom)
	places := map[frame.MAC]layout.Point{}
	for i, n := range t.Nodes {
		places[n.MAC] = points[i]
	}
	return places
}
