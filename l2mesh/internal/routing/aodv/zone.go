package aodv

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing/demand"
)

// This file is for a router that knows a zone around the node by other means.

// A Zone steers requests, which would otherwise be flooded.
type Zone interface {
	// Steer sets the relays of a request that may go, or its sole receiver, and reports whether it is to go at all. Senders
	// are the neighbors from which it has come.
	Steer(now time.Duration, q *frame.RouteRequest, senders []*neighbor.Neighbor) (to *neighbor.Neighbor, send bool)
	// Reaches reports whether the zone has a route that frames take.
	Reaches(destination frame.MAC) bool
	// Widening returns the hops to add to the first ring for a node that has been lost, since a steered request costs less.
	Widening() int
}

// SetZone gives the router one. It then leaves hellos to that.
func (r *Router) SetZone(zone Zone) { r.zone = zone }

// Sequence returns the node's own number.
func (r *Router) Sequence() frame.Sequence { return r.self.route.Sequence }

// Renumber takes another number for the node, if that is newer.
func (r *Router) Renumber(sequence frame.Sequence) {
	r.self.route.Sequence = newer(r.self.route.Sequence, sequence)
}

// Keep says that frames for a destination take the zone's route, which has the given tag. Nodes beyond the zone may still
// rely on ours. So its number is remembered, and it is renewed if it would hide a new profile from them.
func (r *Router) Keep(now time.Duration, destination frame.MAC, tag frame.ProfileTag) {
	e := r.ByMAC[destination]
	if e == nil || e == r.self {
		return
	}
	if e.via == nil {
		e.until = now + deletePeriod
	}
	if e.route.Profile != tag {
		e.usedAt = now
		r.improve(now, e)
	}
}

// Exclude ends any route to a destination, and admits only those that are newer than the given one.
func (r *Router) Exclude(now time.Duration, route frame.Route) {
	e := r.ByMAC[route.Destination]
	switch {
	case e == nil:
		if e = r.add(route); e == nil {
			return
		}
		e.Outcome = demand.Outcome{}
	case e.via == nil && !routing.Broken(route).Sequence.After(e.route.Sequence):
		return
	}
	r.end(now, e, route.Sequence)
}
