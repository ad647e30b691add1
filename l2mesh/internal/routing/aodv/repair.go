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

const (
	// A relay repairs a route of up to repairHops itself.
	repairHops = 10
	// improveInterval separates the searches for a better route to one destination.
	improveInterval = 4 * time.Second
	// errorInterval separates the route errors for one destination.
	errorInterval = 200 * time.Millisecond
	maxErrors     = neighbor.MaxRecordBody / frame.UnreachableLen
)

// Use implements routing.Router. Without a route, it is another node's frame that waits.
func (r *Router) Use(now time.Duration, destination frame.MAC) {
	e := r.ByMAC[destination]
	if e == nil || e == r.self {
		return
	}
	if e.usedAt = now; e.via != nil {
		e.until = now + activeLife
		if r.want(now, e); e.via.Suspect() || !neighbor.Healthy(e.route.Metric) { // it was the only way when it was found
			r.improve(now, e)
		}
		return
	}
	e.until = now + deletePeriod
	r.repair(now, e)
}

// breakRoute ends a route whose next hop has failed. An idle one is repaired when a frame comes for it.
func (r *Router) breakRoute(now time.Duration, e *entry) {
	switch r.end(now, e, e.route.Sequence); {
	case !e.inUse(now), r.zone != nil && r.zone.Reaches(e.route.Destination):
	case len(e.precursors) == 0:
		r.Seek(now, routing.Wish{Target: e.target()})
	default:
		r.repair(now, e)
	}
}

func (e *entry) target() frame.Target { return frame.Target{MAC: e.route.Destination} }

// repair tries once to find the destination nearby, and otherwise leaves that to the origins.
func (r *Router) repair(now time.Duration, e *entry) {
	switch {
	case now < e.repairUntil && e.route.Hops <= repairHops && r.searchNearby(now, e):
		e.repairUntil = now
	case !r.searches.Running(e.target()):
		r.reportLoss(now, e)
	}
}

func (r *Router) searchNearby(now time.Duration, e *entry) bool {
	return r.searches.Start(now, routing.Wish{Target: e.target(), Once: true}, e.searchHops())
}

// improve looks for a better route, while the traffic keeps to the present one.
func (r *Router) improve(now time.Duration, e *entry) {
	if e.inUse(now) && now >= e.improveAt {
		e.improveAt = now + improveInterval
		r.searchNearby(now, e)
	}
}

// passOnNews follows a new route. Its origins must learn of a new profile, and of a path that has become much
// dearer, as by a local repair: they may then find a better one.
func (r *Router) passOnNews(now time.Duration, e *entry, before frame.Route) {
	if e.inUse(now) && e.route.Profile != before.Profile { // those who have their route from a request are no precursors
		r.Sender.Broadcast(frame.RouteReply{To: frame.Broadcast(), Route: e.offer(now, activeLife)}, neighbor.Normal)
	}
	switch dearer := e.inUse(now) && demand.Worse(e.route.Metric, before.Metric); {
	case len(e.precursors) > 0 && (dearer || e.route.Profile != before.Profile):
		r.tellPrecursors(now, e)
	case dearer && !r.searches.Running(e.target()):
		r.improve(now, e)
	}
}

// reportLoss has the next route error list a destination.
func (r *Router) reportLoss(now time.Duration, e *entry) {
	if e.repairUntil = now; now >= e.errorAt && len(r.errors) < maxErrors && !slices.Contains(r.errors, e) {
		e.errorAt, r.errors = now+errorInterval, append(r.errors, e)
	}
}

// sendErrors tells a sole precursor by unicast, which a radio retries, and else all neighbors.
func (r *Router) sendErrors(now time.Duration) time.Duration {
	r.errors = slices.DeleteFunc(r.errors, func(e *entry) bool { return e.via != nil })
	if len(r.errors) == 0 {
		return pace.Never
	}
	if readyAt := r.Sender.ReadyAt(nil, neighbor.Urgent); now < readyAt {
		return readyAt
	}
	var record frame.RouteError
	sole := r.errors[0].precursors
	for _, e := range r.errors {
		if !slices.Equal(e.precursors, sole) {
			sole = nil
		}
		record.Entries, e.precursors = append(record.Entries, frame.Unreachable{Destination: e.route.Destination, Sequence: e.route.Sequence}), nil
	}
	if r.errors = nil; len(sole) == 1 {
		r.Sender.Send(sole[0], record, neighbor.Urgent)
	} else {
		r.Sender.Broadcast(record, neighbor.Urgent)
	}
	return pace.Never
}

func (r *Router) receiveError(now time.Duration, from *neighbor.Neighbor, record frame.RouteError) {
	for _, lost := range record.Entries {
		// An error that is older than our route has been overtaken by a reply.
		if e := r.ByMAC[lost.Destination]; e != nil && e.via == from && !e.route.Sequence.After(lost.Sequence) {
			r.end(now, e, lost.Sequence)
			if e.repairUntil = now; len(e.precursors) > 0 {
				r.reportLoss(now, e)
			}
		}
	}
}
