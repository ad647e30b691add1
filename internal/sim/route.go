package sim

import (
	"math"

	"github.com/l2mesh/l2mesh/frame"
)

// sourceRoutes reports whether the node's frames follow a path that they carry, and not the next hops.
func (s *station) sourceRoutes() bool { return s.routing == frame.DSR }

// Routed reports whether a node's route leads to another, over links that work both ways.
func (n *Network) Routed(from, to NodeID) bool {
	if s := n.stations[from]; s.sourceRoutes() {
		_, ok := n.sourceRouteCosts(s)[to]
		return ok
	}
	path := n.Path(from, to)
	return path[len(path)-1] == to && !math.IsInf(n.costOf(path), 1)
}

// sourceRouteCosts returns the true ETX of each source route of a node that works, by destination.
func (n *Network) sourceRouteCosts(s *station) map[NodeID]float64 {
	if !s.onAir() {
		return nil
	}
	costs := map[NodeID]float64{}
	for _, route := range s.node.Routes() {
		path := make([]NodeID, len(route.Path))
		for i, step := range route.Path {
			path[i], _ = n.owner(nodePrefix, step.Node)
		}
		if cost := n.costOf(path); len(path) > 1 && !math.IsInf(cost, 1) {
			costs[path[len(path)-1]] = cost
		}
	}
	return costs
}

// costOf returns the true ETX of a path, which is infinite if it has a dead end.
func (n *Network) costOf(path []NodeID) (cost float64) {
	for i := 1; i < len(path); i++ {
		if !n.stations[path[i]].onAir() {
			return math.Inf(1)
		}
		cost += usableETX(n.Link(path[i-1], path[i]))
	}
	return cost
}
