package l2mesh

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// Publish makes the Forwarder work by the node's current tables. It sends the frames that were held
// for a repair, and the node's own frames for the TAP. It costs little if nothing has changed.
func (n *Node) Publish(now time.Duration, sink Sink) {
	n.publish(now, sink)
	n.announce(now, sink)
}

func (n *Node) publish(now time.Duration, sink Sink) {
	if n.refreshDirectory(now); n.state == nil {
		n.state = n.forwardingState()
	}
	n.forwarder.Publish(now, n.state, sink)
}

// noteChanges discards what was derived from tables that have changed since.
func (n *Node) noteChanges() {
	for _, node := range n.profiles.TakeChanged() {
		n.directory.validUntil, n.profilesChanged = min(n.directory.validUntil, n.directory.restUntil), true
		n.exits.noteRoles(node, n.profiles.Items(node).Brief().Roles)
	}
	if n.neighbors.TakeStale() {
		n.state = nil
	}
}

func (n *Node) forwardingState() *forward.State {
	s := &forward.State{Routes: map[frame.MAC]forward.Route{}, Base: n.exits.base, Directory: n.directory.Directory, Side: n.side.view}
	hops := map[*neighbor.Neighbor]*forward.Hop{}
	for _, l := range n.neighbors.Links() {
		link := forwardingLink(l, hops)
		link.Floods = n.floodShares[l.ID]
		s.Links = append(s.Links, link)
	}
	alternates := n.neighbors.Alternates()
	var reports []atomic.Int64
	if n.neighbors.Rationed() {
		reports = make([]atomic.Int64, n.router.Size())
	}
	for route := range n.router.Routes() {
		if route.Destination == n.config.MAC {
			continue
		}
		r := forward.Route{Hop: hops[route.Via], Alternate: hops[alternates[route.Via]], Metric: route.Metric, Healthy: route.Healthy(), HoldUntil: holdUntil(route)}
		if len(reports) > 0 {
			r.ReportAt, reports = &reports[0], reports[1:]
		}
		s.Routes[route.Destination] = r
	}
	for nb, hop := range hops {
		// Others can tell that a neighbor lacks a flood only by its reports.
		if route := s.Routes[hop.Node]; nb.Reports() {
			hop.Bypassed = route.Healthy && route.Hop != hop && (route.Hop.Node != hop.Node || route.Hop.Boot == hop.Boot) // not by way of a twin
		}
	}
	return s
}

// forwardingLink returns the data path's view of a link, and adds its two-way neighbors to hops.
func forwardingLink(l *neighbor.Link, hops map[*neighbor.Neighbor]*forward.Hop) *forward.Link {
	link := &forward.Link{ID: l.ID, Addr: l.Addr, Radio: l.Radio, BitRate: l.FloodBitRate(), DataTime: &l.DataTime, ByAddr: map[frame.MAC]*forward.Hop{}}
	link.Everyone = forward.Hop{Link: link, Addr: frame.Broadcast(), MTU: l.BroadcastMTU()}
	for _, nb := range l.Neighbors() {
		if nb.TwoWay() {
			_, out := nb.Delivery()
			hop := &forward.Hop{
				Link: link, Node: nb.Node, Boot: nb.Boot, Addr: nb.Addr, MTU: nb.MTU(), BitRate: nb.BitRate(),
				Out: out, Report: nb.Report(), Traffic: &nb.Traffic, Floods: nb.FloodWindow(),
			}
			link.Hops = append(link.Hops, hop)
			link.ByAddr[nb.Addr], hops[nb] = hop, hop
		}
	}
	return link
}

// holdUntil says how long frames wait for a route that has just broken, or may be about to.
func holdUntil(route routing.Route) time.Duration {
	if route.Starved {
		return pace.Never
	}
	if route.Via == nil {
		return route.LostAt + forward.HoldPeriod
	}
	if since, ok := route.Via.InDoubt(); ok {
		return since + forward.HoldPeriod
	}
	return pace.LongAgo
}

func (n *Node) sortedRoutes() []routing.Route {
	return slices.SortedFunc(n.router.Routes(), func(a, b routing.Route) int { return a.Destination.Compare(b.Destination) })
}
