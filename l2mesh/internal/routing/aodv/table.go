package aodv

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing/demand"
)

const (
	// activeLife is how long a route lasts after a reply or a frame, and briefLife after a request or a hello.
	activeLife = 10 * time.Second
	briefLife  = 6 * time.Second
	// deletePeriod is how long an entry's number is kept after its route has ended, or a frame has come for it. By then no
	// neighbor still routes through us: even one that was suspended has been given up, and must shake hands again.
	deletePeriod = neighbor.LongestSilence + 8*activeLife
	// precursorLimit bounds those of one route. Others hear of a break when their frames arrive.
	precursorLimit = 8
)

// An entry is what the node knows of one destination.
type entry struct {
	// route keeps its last metric and hops when it ends, and gets an odd number.
	route   frame.Route
	via     *neighbor.Neighbor // nil once it has ended
	hopCost frame.Metric       // as it was when the route was taken
	until   time.Duration      // when the route ends, and after that when the entry is deleted
	// precursors are the neighbors that may route through us.
	precursors []*neighbor.Neighbor

	usedAt time.Duration
	// wanted says that the node needs the destination's profile, and has not merely overheard its request.
	wanted bool
	demand.Outcome

	repairUntil, improveAt, errorAt time.Duration
}

func (e *entry) inUse(now time.Duration) bool { return now-e.usedAt < neighbor.UsePeriod }

// dueAt returns when expire must next look at the entry.
func (e *entry) dueAt() time.Duration { return min(e.until, e.RetryAt()) }

// offer returns the route as it is to be advertised, for at most the given life.
func (e *entry) offer(now, life time.Duration) frame.Route {
	route := e.route
	if route.Interval = life; e.via != nil {
		route.Interval = min(life, max(e.until-now, 0))
	}
	return route
}

func (e *entry) addPrecursor(n *neighbor.Neighbor) {
	if n != e.via && len(e.precursors) < precursorLimit && !slices.Contains(e.precursors, n) {
		e.precursors = append(e.precursors, n)
	}
}

func (r *Router) forwarding(e *entry) routing.Route {
	route := routing.Route{Route: e.route, Via: e.via, LostAt: pace.LongAgo}
	switch {
	case e == r.self:
	case e.via != nil:
		route.Until = e.until
	default:
		e.Describe(&route)
	}
	if !e.wanted {
		route.Profile = 0
	}
	return route
}

// change runs edit on an entry, and tells the node.
func (r *Router) change(now time.Duration, e *entry, edit func()) {
	before := r.forwarding(e)
	edit()
	r.expireAt = min(r.expireAt, e.dueAt())
	r.Observer.RouteChanged(now, before, r.forwarding(e))
}

// want has the node get a destination's profile, if there is such an entry.
func (r *Router) want(now time.Duration, e *entry) {
	if e != nil && !e.wanted {
		r.change(now, e, func() { e.wanted = true })
	}
}

// extended returns an offer with the hop to its sender added, or false if it is none.
func (r *Router) extended(from *neighbor.Neighbor, offer frame.Route) (frame.Route, bool) {
	if !routing.Valid(offer) || offer.Metric == frame.Infinity || offer.Hops >= frame.MaxHops {
		r.Drops.Add(drop.Malformed)
		return offer, false
	}
	offer.Metric, offer.Hops = neighbor.Extend(offer.Metric, from.Cost(), from.Suspect()), offer.Hops+1
	return offer, true
}

// add returns a new entry without a route, or nil if there is no room.
func (r *Router) add(route frame.Route) *entry {
	if len(r.Entries) >= r.Scale.Of(routing.NodeLimit) {
		r.Drops.Add(drop.NodeLimit)
		return nil
	}
	e := &entry{route: routing.Broken(route), Outcome: demand.Outcome{Failed: true}, usedAt: pace.LongAgo, improveAt: pace.LongAgo, errorAt: pace.LongAgo}
	r.Entries, r.ByMAC[route.Destination] = append(r.Entries, e), e
	return e
}

// consider takes an extended offer if that cannot close a loop. It returns the destination's entry, or nil if it has none.
func (r *Router) consider(now time.Duration, from *neighbor.Neighbor, offer frame.Route) *entry {
	e := r.ByMAC[offer.Destination]
	switch {
	case e == r.self:
		return nil
	case e == nil:
		if e = r.add(offer); e == nil {
			return nil
		}
	case offer.Sequence.After(e.route.Sequence), offer.Sequence == e.route.Sequence && offer.Metric < e.route.Metric:
	case offer.Sequence == e.route.Sequence && from == e.via:
		offer.Metric, offer.Hops = e.route.Metric, e.route.Hops
	default:
		return e
	}
	before, until := e.route, now+min(offer.Interval, activeLife)
	if e.via != nil && (e.via == from || e.inUse(now)) {
		until = max(until, e.until)
	}
	r.change(now, e, func() {
		if e.via != from || offer.Sequence != before.Sequence {
			e.hopCost = from.Cost()
		}
		e.route, e.via, e.until, e.Outcome = offer, from, until, demand.Outcome{}
	})
	e.precursors = slices.DeleteFunc(e.precursors, func(p *neighbor.Neighbor) bool { return p == from })
	r.passOnNews(now, e, before)
	return e
}

// end gives up an entry's route. Only one that is newer than that, and at least as new as the given number, can follow.
func (r *Router) end(now time.Duration, e *entry, sequence frame.Sequence) {
	r.change(now, e, func() {
		e.route.Sequence = newer(e.route.Sequence, sequence).Broken()
		e.via, e.until, e.repairUntil = nil, now+deletePeriod, now+activeLife
	})
}

func newer(a, b frame.Sequence) frame.Sequence {
	if b.After(a) {
		return b
	}
	return a
}

// expire ends the routes and pauses whose time has come, and deletes old entries.
func (r *Router) expire(now time.Duration) {
	r.expireAt = pace.Never
	r.Entries = slices.DeleteFunc(r.Entries, func(e *entry) bool {
		switch mac := e.route.Destination; {
		case e == r.self:
			return false
		case now >= e.RetryAt():
			r.change(now, e, e.EndPause)
		case now < e.until:
		case e.via != nil:
			r.end(now, e, e.route.Sequence)
			e.precursors = nil
		case !e.Failed && r.directory.Keeps(mac):
			e.until = now + deletePeriod
		default:
			delete(r.ByMAC, mac)
			r.Observer.RouteForgotten(now, mac)
			return true
		}
		r.expireAt = min(r.expireAt, e.dueAt())
		return false
	})
}
