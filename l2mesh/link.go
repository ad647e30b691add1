package l2mesh

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// MaxLinkCost is the most that a link can cost.
const MaxLinkCost = neighbor.MaxCost

// tunnelCost lets four good radio hops win against a way through the internet.
const tunnelCost = 5 * neighbor.GoodCost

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
	// Tunnel says that the link crosses other networks, so that its delay varies and its hops may take less than the MTU.
	Tunnel bool
	// Cost is the metric of a hop without loss. Zero means that it follows each hop's bit rate, and is
	// 40 for a cable, 100 for a radio and 500 for a tunnel while that is unknown.
	Cost frame.Metric
	// BitRate is the speed of a cable, or of a radio's broadcasts, if it is known.
	BitRate frame.BitRate
}

func (l Link) cost() frame.Metric {
	switch {
	case l.Cost != 0:
		return min(l.Cost, MaxLinkCost)
	case l.Radio:
		return neighbor.CostAt(0, true)
	case l.Tunnel:
		return tunnelCost
	}
	return neighbor.CostAt(l.BitRate, false)
}

// SetLink says that a link is usable, or has changed.
func (n *Node) SetLink(now time.Duration, id LinkID, link Link) {
	if n.neighbors.Link(id) == nil {
		defer n.meetExits(now)
	}
	n.neighbors.SetLink(now, id, neighbor.LinkConfig{
		Name: link.Name, Addr: link.Addr, MTU: link.MTU, Cost: link.cost(), FixedCost: link.Cost != 0, Radio: link.Radio, Tunnel: link.Tunnel, BitRate: link.BitRate,
	})
}

// SetStation says what a radio's driver knows of the neighbor with a link address: the bit rate of
// unicast to it, and its signal in dBm. Zero means unknown. Call it about every 2 s. Without a bit
// rate, the node measures one when there is bulk traffic.
func (n *Node) SetStation(now time.Duration, id LinkID, addr frame.MAC, rate frame.BitRate, signal int8) {
	if l := n.neighbors.Link(id); l != nil {
		n.neighbors.SetStation(now, l, addr, neighbor.Station{BitRate: rate, Signal: signal})
	}
}

// RemoveLink says that a link is gone, is down or has lost its carrier.
func (n *Node) RemoveLink(now time.Duration, id LinkID) { n.neighbors.RemoveLink(now, id) }

// AirShare returns the share of a radio link's time that the node's control frames have taken over
// about the last ten seconds. It is an estimate, by the lowest rates of 802.11g.
func (n *Node) AirShare(now time.Duration, id LinkID) float64 {
	if l := n.neighbors.Link(id); l != nil {
		return l.AirShare(now)
	}
	return 0
}
