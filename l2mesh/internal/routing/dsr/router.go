// Package dsr is the Dynamic Source Routing protocol (Johnson and Maltz; RFC 4728), over MAC addresses and with
// the mesh's metric in place of hops.
//
// The origin writes the whole path into each frame, and no path has a node twice, so no frame can loop however stale
// the caches are. cache.go has what the node knows, request.go how it finds more, maintain.go how it keeps that true, and
// routed.go how records travel. docs/internals/dsr.md has the rest.
package dsr

import (
	"iter"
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
	directory routing.Directory
	neighbors *neighbor.Table

	self    *entry
	entries []*entry
	byMAC   map[frame.MAC]*entry
	hops    int
	// stale says that the routes no longer follow from the hops. At expireAt, a hop or an entry may end.
	stale    bool
	expireAt time.Duration

	searches  *demand.Searches
	requests  *demand.Requests[frame.PathRequest]
	requestID frame.Sequence
	outgoing  []outgoing

	meetings int
	meetAt   time.Duration
	// A new profile is told of at pushAt.
	profileChanged bool
	pushAt         time.Duration
}

// New returns a router that knows only itself.
func New(config routing.Config, neighbors *neighbor.Table, directory routing.Directory) *Router {
	r := &Router{
		Config: config, directory: directory, neighbors: neighbors, expireAt: pace.Never, pushAt: pace.LongAgo, meetAt: pace.LongAgo,
		searches: demand.New(), requests: demand.NewRequests[frame.PathRequest](config), requestID: config.Sequence,
	}
	r.self = &entry{mac: config.Self, SourceRoute: new(routing.SourceRoute), toldAt: pace.LongAgo, wanted: true}
	r.entries, r.byMAC = []*entry{r.self}, map[frame.MAC]*entry{config.Self: r.self}
	return r
}

// NeighborUp implements routing.Router.
func (r *Router) NeighborUp(time.Duration, *neighbor.Neighbor) { r.stale, r.meetings = true, 0 }

// NeighborChanged implements routing.Router.
func (r *Router) NeighborChanged(now time.Duration, n *neighbor.Neighbor) {
	r.stale = true
	if best := r.neighbors.Best(n.Node); best != nil {
		r.regainNeighbor(now, best)
	} else {
		r.loseNeighbor(now, n.Node)
	}
}

// NeighborDown implements routing.Router. The neighbor may be back at once, after a new handshake.
func (r *Router) NeighborDown(time.Duration, *neighbor.Neighbor) { r.stale = true }

// Receive implements routing.Router. In an open mesh, the neighbor need not be two-way.
func (r *Router) Receive(now time.Duration, from *neighbor.Neighbor, record frame.Record, _ neighbor.Urgency) {
	switch record := record.(type) {
	case frame.PathRequest:
		r.receiveRequest(now, from, record)
	case frame.Routed:
		r.receiveRouted(now, from, record)
	}
}

// SetProfile implements routing.Router.
func (r *Router) SetProfile(_ time.Duration, tag frame.ProfileTag) {
	r.self.tag, r.profileChanged = tag, true
}

// Advance implements routing.Router.
func (r *Router) Advance(now time.Duration) time.Duration {
	if now >= r.expireAt {
		r.expire(now)
	}
	r.reroute(now)
	requestAt := r.requests.Advance(now, r.act)
	searchAt := r.searches.Advance(now, r.Sender.ReadyAt(nil, neighbor.Urgent), r.Sender.Rationed(), discovery{r})
	return min(requestAt, searchAt, r.pushProfile(now), r.sendOutgoing(now), r.expireAt)
}

// TableVersion implements routing.Router. No table is advertised.
func (*Router) TableVersion() frame.TableVersion { return 0 }

// UpdateInterval implements routing.Router.
func (*Router) UpdateInterval() time.Duration { return 0 }

// Detour implements routing.Router.
func (*Router) Detour(*neighbor.Neighbor) frame.Metric { return demand.Detour }

// Size implements routing.Router.
func (r *Router) Size() int { return len(r.entries) }

// Route implements routing.Router.
func (r *Router) Route(mac frame.MAC) (routing.Route, bool) {
	if e := r.byMAC[mac]; e != nil {
		return r.forwarding(e), true
	}
	return routing.Route{}, false
}

// Routes implements routing.Router.
func (r *Router) Routes() iter.Seq[routing.Route] {
	return func(yield func(routing.Route) bool) {
		for _, e := range r.entries {
			if !yield(r.forwarding(e)) {
				return
			}
		}
	}
}
