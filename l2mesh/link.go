package l2mesh

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// The default cost of a hop without loss. Two cables are cheaper than one radio.
const (
	cableCost frame.Metric = 40
	radioCost frame.Metric = 100
)

// MaxLinkCost is the most that a link can cost.
const MaxLinkCost = neighbor.MaxCost

// A LinkID is a number of the owner's choice that names one link. In a sealed mesh, those of a node's
// links must differ in their lowest byte.
type LinkID = neighbor.LinkID

// A Link is an interface that carries mesh frames.
type Link struct {
	Name string
	Addr frame.MAC
	MTU  int
	// Radio says that all in range share one channel, so that control frames must keep to a budget.
	Radio bool
	// Cost is the metric of a hop without loss. Zero means 40 for a cable and 100 for a radio.
	Cost frame.Metric
}

func (l Link) cost() frame.Metric {
	switch {
	case l.Cost != 0:
		return min(l.Cost, MaxLinkCost)
	case l.Radio:
		return radioCost
	}
	return cableCost
}

// SetLink says that a link is usable, or has changed.
func (n *Node) SetLink(now time.Duration, id LinkID, link Link) {
	n.neighbors.SetLink(now, id, neighbor.LinkConfig{Name: link.Name, Addr: link.Addr, MTU: link.MTU, Cost: link.cost(), Radio: link.Radio})
}

// RemoveLink says that a link is gone, is down or has lost its carrier.
func (n *Node) RemoveLink(now time.Duration, id LinkID) { n.neighbors.RemoveLink(now, id) }

// AirShare returns the share of a radio link's time that the node's control frames have taken over
// about the last ten seconds. It is an estimate, since the node does not know the radio's rates.
func (n *Node) AirShare(now time.Duration, id LinkID) float64 {
	if l := n.neighbors.Link(id); l != nil {
		return l.AirShare(now)
	}
	return 0
}
