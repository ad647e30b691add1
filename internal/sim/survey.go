package sim

import (
	"math"

	"github.com/l2mesh/l2mesh/internal/sim/topology"
)

// A survey caches what is known of the links and paths, since most samples follow few changes.
type survey struct {
	islands []NodeID // by node: the lowest node that good links join it to; nil when stale
	pairs   int      // ordered pairs on one island
	reached []int    // by destination: the nodes of its island that reach it, or unknown
}

const unknown = -1

func (s *survey) forget() { s.islands, s.reached = nil, s.reached[:0] }

func (s *survey) forgetRoutesTo(destination NodeID) {
	if int(destination) < len(s.reached) {
		s.reached[destination] = unknown
	}
}

// Joined reports whether a path exists between two nodes, over running nodes and good links:
// see [topology.Link.Good].
func (n *Network) Joined(a, b NodeID) bool {
	n.findIslands()
	return a != b && n.survey.islands[a] == n.survey.islands[b]
}

func (n *Network) findIslands() {
	if n.survey.islands != nil {
		return
	}
	islands := make([]NodeID, n.Size())
	for i := range islands {
		islands[i] = nowhere
		n.survey.reached = append(n.survey.reached, unknown)
	}
	n.survey.islands, n.survey.pairs = islands, 0
	for _, first := range n.stations {
		if islands[first.id] != nowhere {
			continue
		}
		islands[first.id] = first.id
		members := []NodeID{first.id}
		for i := 0; i < len(members) && first.onAir(); i++ {
			for _, e := range n.stations[members[i]].edges {
				if islands[e.B] == nowhere && e.Good() && n.stations[e.B].onAir() {
					islands[e.B] = first.id
					members = append(members, e.B)
				}
			}
		}
		n.survey.pairs += len(members) * (len(members) - 1)
	}
}

// Reachability returns the share of the joined ordered pairs whose next hops lead to the
// destination, over links that work both ways. It returns false if no pair is joined.
func (n *Network) Reachability() (float64, bool) {
	n.findIslands()
	costs, total := make([]float64, n.Size()), 0
	for destination, reached := range n.survey.reached {
		if reached == unknown {
			reached = 0
			n.eachPathTo(NodeID(destination), costs, func(NodeID) { reached++ })
			n.survey.reached[destination] = reached
		}
		total += reached
	}
	return float64(total) / float64(max(1, n.survey.pairs)), n.survey.pairs > 0
}

// Reaches reports whether the reachability is at least share. It is quick while routes are lacking.
func (n *Network) Reaches(share float64) bool {
	n.findIslands()
	if float64(n.hops.routes) < math.Floor(share*float64(n.survey.pairs)) {
		return false
	}
	reachability, ok := n.Reachability()
	return ok && reachability >= share
}

// eachPathTo fills costs with the true ETX of the paths that next hops take to a destination, and
// visits the joined nodes whose path arrives.
func (n *Network) eachPathTo(destination NodeID, costs []float64, visit func(from NodeID)) {
	for i := range costs {
		costs[i] = unknown
	}
	costs[destination] = 0
	for _, from := range n.stations {
		if n.Joined(from.id, destination) && !math.IsInf(n.pathCost(from.id, destination, costs), 1) {
			visit(from.id)
		}
	}
}

func (n *Network) pathCost(from, destination NodeID, costs []float64) float64 {
	if costs[from] == unknown {
		costs[from] = math.Inf(1) // which a loop comes back to
		if next := n.hops.next(from, destination); next != nowhere && n.stations[next].onAir() {
			costs[from] = usableETX(n.Link(from, next)) + n.pathCost(next, destination, costs)
		}
	}
	return costs[from]
}

// usableETX is infinite for a link by distance that needs more tries than a radio makes. Such a link
// fades without ever being dead, and one with an ETX of a million would outweigh all others in a mean.
func usableETX(l topology.Link) float64 {
	if l.AB.Distance > 0 && l.ETX() > unicastTries {
		return math.Inf(1)
	}
	return l.ETX()
}
