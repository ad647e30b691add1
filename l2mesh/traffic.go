package l2mesh

import (
	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward"
)

// A Volume is a number of mesh frames, and their bytes without the link's Ethernet header.
type Volume struct{ Frames, Bytes uint64 }

// Traffic is the data that a data path has handled for one neighbor or one node.
type Traffic struct{ Sent, Received, Relayed Volume }

// Plus returns the sum of two.
func (t Traffic) Plus(other Traffic) Traffic {
	sum := func(a, b Volume) Volume { return Volume{a.Frames + b.Frames, a.Bytes + b.Bytes} }
	return Traffic{sum(t.Sent, other.Sent), sum(t.Received, other.Received), sum(t.Relayed, other.Relayed)}
}

// NeighborTraffic returns what the Forwarder has sent to the neighbor with an address on a link, and received from it,
// since that became two-way. Relayed frames are among those sent, and broadcasts only among those received.
func (s Snapshot) NeighborTraffic(link LinkID, addr frame.MAC) Traffic {
	return trafficOf(s.state.NeighborCounts(link, addr))
}

// NodeTraffic returns the unicast that the Forwarder has sent to another node as the origin, received from it as the
// final node, and relayed towards it. Counting lasts while the node is known, which it is for a while after its route has ended.
func (s Snapshot) NodeTraffic(node frame.MAC) (_ Traffic, known bool) {
	route, known := s.state.Routes.Lookup(node)
	return trafficOf(route.Counts), known
}

func trafficOf(c *forward.Counts) Traffic {
	if c == nil {
		return Traffic{}
	}
	read := func(d forward.Direction) Volume { return Volume{c[d].Frames.Load(), c[d].Bytes.Load()} }
	return Traffic{read(forward.Sent), read(forward.Received), read(forward.Relayed)}
}
