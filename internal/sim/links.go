package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/internal/sim/topology"
)

// An edge is a link as seen from its end A.
type edge struct {
	topology.Link
	lastArrival time.Duration
}

// SetLink puts a link between two nodes, in place of any that was there. Neither is told, and
// frames that have crossed still arrive after its delay.
func (n *Network) SetLink(l topology.Link) {
	n.stations[l.A].setEdge(l)
	n.stations[l.B].setEdge(topology.Link{A: l.B, B: l.A, AB: l.BA, BA: l.AB})
	if n.wifi != nil {
		n.setPath(l.A, l.B, l.AB)
		n.setPath(l.B, l.A, l.BA)
	}
	n.survey.forget()
}

// Cut makes the link between two nodes drop everything, silently.
func (n *Network) Cut(a, b NodeID) { n.SetLink(topology.Link{A: a, B: b}) }

// Link returns the link from a to b, whose channels are dead if there is none.
func (n *Network) Link(a, b NodeID) topology.Link {
	if i, ok := n.stations[a].findEdge(b); ok {
		return n.stations[a].edges[i].Link
	}
	return topology.Link{A: a, B: b}
}

// Links returns the links that work in at least one direction.
func (n *Network) Links() []topology.Link {
	var links []topology.Link
	for _, s := range n.stations {
		for _, e := range s.edges {
			if e.A < e.B && e.Works() {
				links = append(links, e.Link)
			}
		}
	}
	return links
}

func (s *station) findEdge(to NodeID) (int, bool) {
	return slices.BinarySearchFunc(s.edges, to, func(e edge, to NodeID) int { return cmp.Compare(e.B, to) })
}

func (s *station) setEdge(l topology.Link) {
	i, found := s.findEdge(l.B)
	alive := l.AB.Audible() || l.BA.Audible()
	switch {
	case found && alive:
		s.edges[i].Link = l
	case found:
		s.edges = slices.Delete(s.edges, i, i+1)
	case alive:
		s.edges = slices.Insert(s.edges, i, edge{Link: l})
	}
}
