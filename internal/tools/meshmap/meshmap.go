// Package meshmap puts the nodes' lists of neighbors together, and writes the result as DOT, NetJSON
// or SVG. Names stay text in each.
package meshmap

import (
	"cmp"
	"maps"
	"math"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/order"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// Assemble returns the topology of the nodes in routes, from the neighbors of those that answered.
// A link counts unless one of its ends answered without it.
func Assemble(mesh string, self frame.MAC, routes []control.Route, heard map[frame.MAC][]frame.Adjacency) control.Topology {
	t := control.Topology{Mesh: mesh, Self: self, Nodes: []control.TopologyNode{}, Links: []control.TopologyLink{}}
	silent := map[frame.MAC]bool{} // has every node
	for _, r := range routes {
		_, answered := heard[r.Destination]
		silent[r.Destination] = !answered
		t.Nodes = append(t.Nodes, control.TopologyNode{MAC: r.Destination, Name: r.Name, BaseStation: r.BaseStation, Gateway: r.Gateway, Silent: !answered})
	}
	best := cheapest(heard)
	for _, p := range order.Sorted(maps.Keys(best), pair.compare) {
		otherIsSilent, known := silent[p.to]
		back, confirmed := best[pair{p.to, p.from}]
		if known && (otherIsSilent || confirmed && p.from.Compare(p.to) < 0) {
			t.Links = append(t.Links, linkOf(p, best[p], back))
		}
	}
	order.Sort(t.Links, func(a, b control.TopologyLink) int { return pair{a.Source, a.Target}.compare(pair{b.Source, b.Target}) })
	return t
}

type pair struct{ from, to frame.MAC }

func (p pair) compare(other pair) int {
	return cmp.Or(p.from.Compare(other.from), p.to.Compare(other.to))
}

// cheapest returns, of the links on which one node hears another, the one that its routes use.
func cheapest(heard map[frame.MAC][]frame.Adjacency) map[pair]frame.Adjacency {
	best := map[pair]frame.Adjacency{}
	for node, adjacencies := range heard {
		for _, a := range adjacencies {
			if other, ok := best[pair{node, a.Node}]; !ok || a.Cost < other.Cost {
				best[pair{node, a.Node}] = a
			}
		}
	}
	return best
}

// linkOf takes the worse of two ends' opinions. The second is zero if that end is silent.
func linkOf(p pair, there, back frame.Adjacency) control.TopologyLink {
	share := func(d frame.Delivery) float64 { return math.Round(1000*float64(d)/math.MaxUint8) / 1000 }
	flags := there.Flags | back.Flags
	l := control.TopologyLink{
		Source: p.from, Target: p.to, Cost: max(there.Cost, back.Cost), Forward: share(there.Out), Reverse: share(there.In),
		Radio: flags&frame.AdjacencyRadio != 0, Tunnel: flags&frame.AdjacencyTunnel != 0, Suspect: flags&frame.AdjacencySuspect != 0,
	}
	if back.Node == p.from {
		l.Forward = share(back.In) // a receiver knows first
	}
	if l.Source.Compare(l.Target) > 0 {
		l.Source, l.Target, l.Forward, l.Reverse = l.Target, l.Source, l.Reverse, l.Forward
	}
	return l
}

// A quality is a class of links, with how it is drawn.
type quality struct {
	Class, Color, Meaning string
	Width                 float64
}

var qualities = [...]quality{
	{"good", "#1a9a5c", "≥ 90% arrive", 3.5},
	{"lossy", "#d98a00", "≥ 50% arrive", 2.25},
	{"poor", "#d6383b", "poor", 1.25},
}

func qualityOf(l control.TopologyLink) quality {
	switch worse := min(l.Forward, l.Reverse); {
	case l.Suspect || worse < 0.5:
		return qualities[2]
	case worse < 0.9:
		return qualities[1]
	}
	return qualities[0]
}

// IsGood reports whether the map draws a link without its figure.
func IsGood(l control.TopologyLink) bool { return qualityOf(l) == qualities[0] }

// ClassOf returns "good", "lossy" or "poor" for the share of broadcasts that cross a link.
func ClassOf(share float64) string {
	return qualityOf(control.TopologyLink{Forward: share, Reverse: share}).Class
}

// label returns a node's name as one printable line, or its MAC while the name is unknown.
func label(n control.TopologyNode) string { return cmp.Or(text.Escape(n.Name), n.MAC.String()) }

// notes says what is special about a node.
func notes(t control.Topology, n control.TopologyNode) (all []string) {
	for _, note := range []struct {
		holds bool
		text  string
	}{{n.MAC == t.Self, "this node"}, {n.BaseStation, "base station"}, {n.Gateway, "gateway"}, {n.Silent, "did not answer"}} {
		if note.holds {
			all = append(all, note.text)
		}
	}
	return all
}
