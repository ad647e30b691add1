// Package aodv is the Ad hoc On-Demand Distance Vector protocol (RFC 3561), over MAC addresses and with
// the mesh's metric in place of hops.
//
// It is free of loops because, along any route, each next hop has a newer sequence number or the same with a lower
// metric. A node takes an offer only if that is newer than its own entry, or as new and cheaper, and
// never raises a metric under one number. A route that ends gets the next odd number, so only a newer one
// replaces it. docs/internals/on-demand.md has the rest.
package aodv

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing/demand"
)

// Router implements routing.Seeker.
type Router struct {
	routing.Config
	demand.Table[entry]
	directory routing.Directory
	zone      Zone // or nil
	self      *entry
	expireAt  time.Duration // when an entry may next end or be deleted

	searches  *demand.Searches
	requests  *demand.Requests[frame.RouteRequest]
	replies   []*reply
	errors    []*entry // those that the next route error lists
	blacklist map[*neighbor.Neighbor]time.Duration
}

// New returns a router that knows only itself.
func New(config routing.Config, directory routing.Directory) *Router {
	r := &Router{
		Config: config, directory: directory, expireAt: pace.Never,
		searches: demand.New(), requests: demand.NewRequests[frame.RouteRequest](config), blacklist: map[*neighbor.Neighbor]time.Duration{},
	}
	r.self = &entry{route: frame.Route{Destination: config.Self, Sequence: config.Sequence}, wanted: true}
	r.Table = demand.NewTable(config.Self, r.self, r.forwarding)
	return r
}

// NeighborUp implements routing.Router. Its handshake shows that the link is two-way now.
func (r *Router) NeighborUp(_ time.Duration, n *neighbor.Neighbor) { delete(r.blacklist, n) }

// NeighborChanged implements routing.Router.
func (r *Router) NeighborChanged(now time.Duration, n *neighbor.Neighbor) {
	for _, e := range r.Entries {
		switch wasSuspect := e.hopCost > neighbor.MaxCost; {
		case e.via != n:
		case n.Suspect() && !wasSuspect:
			r.breakRoute(now, e)
		case demand.Worse(n.Cost(), e.hopCost), wasSuspect && !n.Suspect():
			r.improve(now, e)
		}
	}
}

// NeighborDown implements routing.Router.
func (r *Router) NeighborDown(now time.Duration, n *neighbor.Neighbor) {
	delete(r.blacklist, n)
	for _, e := range r.Entries {
		if e.precursors = slices.DeleteFunc(e.precursors, func(p *neighbor.Neighbor) bool { return p == n }); e.via == n {
			r.breakRoute(now, e)
		}
	}
}

// Receive implements routing.Router.
func (r *Router) Receive(now time.Duration, from *neighbor.Neighbor, record frame.Record, _ neighbor.Urgency) {
	switch record := record.(type) {
	case frame.RouteRequest:
		r.receiveRequest(now, from, record)
	case frame.RouteReply:
		r.receiveReply(now, from, record)
	case frame.ReplyAck:
		r.receiveAck(from, record)
	case frame.RouteError:
		r.receiveError(now, from, record)
	case frame.ProfileRequest:
		r.want(now, r.ByMAC[record.Node])
	}
}

// SetProfile implements routing.Router.
func (r *Router) SetProfile(now time.Duration, tag frame.ProfileTag) {
	r.self.route.Profile = tag
	if len(r.self.precursors) > 0 {
		r.renumber()
		r.tellPrecursors(now, r.self)
	}
}

func (r *Router) renumber() { r.self.route.Sequence = r.self.route.Sequence.Next() }

// Advance implements routing.Router.
func (r *Router) Advance(now time.Duration) time.Duration {
	if now >= r.expireAt {
		r.expire(now)
	}
	searchAt := r.searches.Advance(now, r.Sender.ReadyAt(nil, neighbor.Urgent), r.Sender.Rationed(), discovery{r})
	deadline := min(searchAt, r.requests.Advance(now, r.act), r.sendReplies(now), r.sendErrors(now))
	if r.zone == nil && r.Sender.Greeting(now) {
		r.Sender.Broadcast(frame.RouteReply{To: frame.Broadcast(), Route: r.self.offer(now, briefLife)}, neighbor.Normal)
	}
	return min(deadline, r.expireAt)
}
