package dsdv

import (
	"iter"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// This file is for a router that runs DSDV in a zone, and finds other routes on demand.

// SetRadius keeps the table to the nodes within so many hops. It must come before any neighbor does.
func (r *Router) SetRadius(hops uint8) { r.radius = hops }

// offered returns the route as neighbors are to have it. One at the zone's edge is of no use to them.
func (r *Router) offered(d *destination) brief {
	if r.radius < frame.MaxHops && d.route.Hops >= r.radius {
		return d.route.broken()
	}
	return d.route
}

// Sequence returns the node's own number.
func (r *Router) Sequence() frame.Sequence { return r.self.route.Sequence }

// Renumber takes another number for the node, if that is newer.
func (r *Router) Renumber(now time.Duration, sequence frame.Sequence) {
	if sequence.After(r.Sequence()) {
		r.renumber(now, sequence)
	}
}

// AskForNumber asks a destination, along its route, for a number after the given one.
func (r *Router) AskForNumber(now time.Duration, destination frame.MAC, after frame.Sequence, u neighbor.Urgency) {
	if d := r.byMAC[destination]; d != nil && d.via != nil && now >= r.Sender.ReadyAt(d.via.Neighbor, u) {
		r.sendRequest(now, d, d.via, frame.SequenceRequest{Destination: destination, Sequence: after.Next(), HopLimit: frame.MaxHops}, u)
	}
}

// An Offer is what a neighbor has advertised of a destination.
type Offer struct {
	From *neighbor.Neighbor
	Hops uint8
	// Metric is the neighbor's own.
	Metric frame.Metric
}

// Offers yields the healthy ones for a destination, feasible or not.
func (r *Router) Offers(destination frame.MAC) iter.Seq[Offer] {
	return func(yield func(Offer) bool) {
		if d := r.byMAC[destination]; d != nil {
			for i := range d.offers {
				if o := &d.offers[i]; neighbor.Healthy(o.total()) && !yield(Offer{o.from.Neighbor, o.hops, o.metric}) {
					return
				}
			}
		}
	}
}

// best returns the best distance that we have advertised, or are about to.
func (d *destination) best() distance {
	if current := (distance{d.route.Sequence, d.route.Metric}); d.via != nil && current.betterThan(d.fd) {
		return current
	}
	return d.fd
}

// Best returns that for a destination, with an infinite metric if there is none.
func (r *Router) Best(destination frame.MAC) frame.Route {
	best := distance{metric: frame.Infinity}
	if d := r.byMAC[destination]; d != nil {
		best = d.best()
	}
	return frame.Route{Sequence: best.sequence, Metric: best.metric}
}

// Better reports whether a has a newer number than b, or the same and a lower metric. Any working route is better than none.
func Better(a, b frame.Route) bool {
	return a.Metric != frame.Infinity && distance{a.Sequence, a.Metric}.betterThan(distance{b.Sequence, b.Metric})
}

// LeadsNearer reports whether the next hop to a destination is known to be better than a route that the node has advertised by other means.
func (r *Router) LeadsNearer(destination frame.MAC, other frame.Route) bool {
	d := r.byMAC[destination]
	if d == nil || d.via == nil {
		return false
	}
	o := d.offerFrom(d.via)
	return !Better(other, r.Best(destination)) || o != nil && Better(frame.Route{Sequence: o.sequence, Metric: o.metric}, other)
}
