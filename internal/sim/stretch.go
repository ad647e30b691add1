package sim

import (
	"container/heap"
	"math"
)

// Stretch returns the mean, over the pairs that count as reached, of the true ETX of their path
// divided by that of the best path over any usable links. It returns false if no pair is reached.
// The path of a node that routes at the source is its source route.
func (n *Network) Stretch() (float64, bool) {
	costs, best := make([]float64, n.Size()), make([]float64, n.Size())
	sum, pairs := 0.0, 0
	sourced := make([]map[NodeID]float64, n.Size())
	for _, s := range n.stations {
		if s.sourceRoutes() {
			sourced[s.id] = n.sourceRouteCosts(s)
		}
	}
	for _, destination := range n.stations {
		n.bestCosts(destination.id, best)
		n.eachPathTo(destination.id, costs, func(from NodeID) {
			if !n.stations[from].sourceRoutes() {
				sum, pairs = sum+costs[from]/best[from], pairs+1
			}
		})
		for from, routes := range sourced {
			if cost, ok := routes[destination.id]; ok && n.Joined(NodeID(from), destination.id) {
				sum, pairs = sum+cost/best[from], pairs+1
			}
		}
	}
	return sum / float64(max(1, pairs)), pairs > 0
}

// bestCosts fills best with each node's least ETX to a destination, by Dijkstra's algorithm.
func (n *Network) bestCosts(destination NodeID, best []float64) {
	for i := range best {
		best[i] = math.Inf(1)
	}
	best[destination] = 0
	for open := (frontier{{node: destination}}); len(open) > 0; {
		nearest := heap.Pop(&open).(candidate)
		if nearest.cost > best[nearest.node] {
			continue
		}
		for _, e := range n.stations[nearest.node].edges {
			if cost := nearest.cost + usableETX(e.Link); cost < best[e.B] && n.stations[e.B].onAir() {
				best[e.B] = cost
				heap.Push(&open, candidate{e.B, cost})
			}
		}
	}
}

type candidate struct {
	node NodeID
	cost float64
}

// A frontier is a heap.Interface with the cheapest candidate first.
type frontier []candidate

func (f frontier) Len() int           { return len(f) }
func (f frontier) Less(i, j int) bool { return f[i].cost < f[j].cost }
func (f frontier) Swap(i, j int)      { f[i], f[j] = f[j], f[i] }
func (f *frontier) Push(c any)        { *f = append(*f, c.(candidate)) }

func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}
