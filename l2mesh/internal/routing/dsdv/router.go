// Package dsdv is the default routing protocol: DSDV that keeps runner-up offers, asks for new
// sequence numbers instead of issuing them periodically, and numbers its updates instead of
// repeating them.
//
// It is free of loops by Babel's feasibility condition (RFC 8966). For each destination a node keeps a
// feasibility distance: the best sequence number and metric that it has ever advertised. It changes its
// next hop only for an offer that is strictly better than that. docs/internals/routing.md has the proof.
package dsdv

import (
	"iter"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

const (
	// deletePeriod is how long a destination without offers is remembered after we retracted it. Forgetting
	// resets the feasibility distance, so no neighbor may still hold an offer of ours. One that we keep may
	// have slept for LongestSilence before its syncTimeout runs. The rest allows for deep queues.
	// Version 1 has 3 minutes here and keeps a silent neighbor for 30 s, which bounds syncTimeout.
	deletePeriod = neighbor.LongestSilence + syncTimeout + 30*time.Second
	// upkeepInterval separates the rounds that delete destinations and refresh refreshRoutes routes.
	upkeepInterval = 16 * time.Second
	refreshRoutes  = 4
)

// Router implements routing.Router.
type Router struct {
	routing.Config
	radius       uint8
	self         *destination
	destinations []*destination
	byMAC        map[frame.MAC]*destination
	peers        map[*neighbor.Neighbor]*peer
	offers       int // in all destinations

	version    frame.TableVersion
	newcomer   bool // a radio neighbor has come since we last advertised ourselves
	updates    updateQueue
	behind     pace.Agenda[*peer]
	requesting pace.Agenda[*destination]
	disputed   pace.Agenda[*destination]
	upkeepAt   time.Duration
	refreshed  int // index of the next destination to refresh
}

// New returns a router that knows only itself.
func New(now time.Duration, config routing.Config) *Router {
	r := &Router{
		Config:   config,
		radius:   frame.MaxHops,
		byMAC:    map[frame.MAC]*destination{},
		peers:    map[*neighbor.Neighbor]*peer{},
		updates:  newUpdateQueue(),
		upkeepAt: now + pace.Between(config.Rand, upkeepInterval/2, upkeepInterval),
	}
	r.self = r.destination(now, config.Self)
	r.self.route = brief{Destination: config.Self, Sequence: config.Sequence}
	r.advertise(now, r.self)
	return r
}

// destination finds or adds a destination. It returns nil at the limit.
func (r *Router) destination(now time.Duration, mac frame.MAC) *destination {
	if d := r.byMAC[mac]; d != nil {
		return d
	}
	if len(r.destinations) >= r.Scale.Of(routing.NodeLimit) {
		r.Drops.Add(drop.NodeLimit)
		return nil
	}
	d := newDestination(now, mac)
	r.byMAC[mac] = d
	r.destinations = append(r.destinations, d)
	return d
}

// NeighborUp implements routing.Router. The neighbor's hello will show that we lack its table.
func (r *Router) NeighborUp(now time.Duration, n *neighbor.Neighbor) {
	if r.peers[n] = newPeer(n); n.Link.Radio {
		r.newcomer = true
		r.refresh(now, r.self) // It may be long before the neighbor asks for our table.
	}
}

// NeighborChanged implements routing.Router.
func (r *Router) NeighborChanged(now time.Duration, n *neighbor.Neighbor) {
	p := r.peers[n]
	p.cost, p.suspect = n.Cost(), n.Suspect()
	for _, d := range r.destinations {
		if d.offerFrom(p) != nil {
			r.choose(now, d)
		}
	}
}

// NeighborDown implements routing.Router.
func (r *Router) NeighborDown(now time.Duration, n *neighbor.Neighbor) {
	p := r.peers[n]
	delete(r.peers, n)
	p.askAt = pace.Never
	for _, d := range r.destinations {
		if d.removeOffer(p) {
			r.offers--
			r.choose(now, d)
		}
	}
}

// Receive implements routing.Router.
func (r *Router) Receive(now time.Duration, from *neighbor.Neighbor, record frame.Record, u neighbor.Urgency) {
	switch record := record.(type) {
	case frame.Hello:
		p := r.peers[from]
		p.announce(now, record.Table)
		r.catchUp(now, p)
	case frame.Update:
		r.receiveUpdate(now, r.peers[from], record)
	case frame.UpdateRequest:
		r.receiveUpdateRequest(now, r.peers[from], record, u)
	case frame.SequenceRequest:
		r.receiveSequenceRequest(now, r.peers[from], record, u)
	}
}

// SetProfile implements routing.Router.
func (r *Router) SetProfile(now time.Duration, tag frame.ProfileTag) {
	r.self.route.Profile = tag
	r.queue(now, r.self)
}

// Advance implements routing.Router.
func (r *Router) Advance(now time.Duration) time.Duration {
	if now >= r.upkeepAt {
		r.upkeep(now)
	}
	behindAt := r.behind.Run(now, r.askForUpdates)
	disputedAt := r.disputed.Run(now, r.reportDispute)
	r.sendUpdate(now)
	requestAt := r.requesting.Run(now, r.askForSequence)
	return min(r.upkeepAt, behindAt, disputedAt, r.nextUpdateAt(), requestAt)
}

func (r *Router) upkeep(now time.Duration) {
	r.upkeepAt = now + upkeepInterval
	r.destinations = slices.DeleteFunc(r.destinations, func(d *destination) bool {
		if d == r.self || !d.expired(now) {
			return false
		}
		r.offers -= len(d.offers)
		d.offers = nil
		delete(r.byMAC, d.route.Destination)
		r.Observer.RouteForgotten(now, d.route.Destination)
		return true
	})
	// Refreshing mends whatever else went wrong, and keeps every route's version far from wrapping.
	for range min(refreshRoutes, len(r.destinations)) {
		r.refreshed = (r.refreshed + 1) % len(r.destinations)
		r.refresh(now, r.destinations[r.refreshed])
	}
}

// TableVersion implements routing.Router.
func (r *Router) TableVersion() frame.TableVersion { return r.version }

// UpdateInterval implements routing.Router. There are no periodic updates.
func (*Router) UpdateInterval() time.Duration { return 0 }

// Detour implements routing.Router.
func (r *Router) Detour(n *neighbor.Neighbor) frame.Metric {
	if d := r.byMAC[n.Node]; d != nil {
		if o := d.cheapest(func(o *offer) bool { return o.from.Neighbor != n }); o != nil {
			return o.total()
		}
	}
	return frame.Infinity
}

// Size implements routing.Router.
func (r *Router) Size() int { return len(r.destinations) }

// Route implements routing.Router.
func (r *Router) Route(mac frame.MAC) (routing.Route, bool) {
	d := r.byMAC[mac]
	if d == nil {
		return routing.Route{}, false
	}
	return d.forwarding(), true
}

// Routes implements routing.Router.
func (r *Router) Routes() iter.Seq[routing.Route] {
	return func(yield func(routing.Route) bool) {
		for _, d := range r.destinations {
			if !yield(d.forwarding()) {
				return
			}
		}
	}
}
