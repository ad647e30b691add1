package classic

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// Receive implements routing.Router.
func (r *Router) Receive(now time.Duration, from *neighbor.Neighbor, record frame.Record, _ neighbor.Urgency) {
	update, ok := record.(frame.Update)
	if !ok {
		return
	}
	for _, route := range update.Routes {
		switch {
		case !routing.Valid(route):
			r.Drops.Add(drop.Malformed)
		case route.Destination == r.Self:
			r.receiveOwn(now, route)
		case route.Metric == frame.Infinity:
			r.receiveRoute(now, route, nil)
		case route.Metric < frame.MaxHops:
			route.Metric++
			route.Hops = uint8(route.Metric)
			r.receiveRoute(now, route, from)
		}
	}
}

// receiveOwn learns our sequence number from before a reboot.
func (r *Router) receiveOwn(now time.Duration, route frame.Route) {
	switch {
	case r.silent && (!r.learnt || route.Sequence.After(r.self.Sequence)):
		r.self.Sequence, r.learnt = routing.Caught(route.Sequence), true
	case route.Sequence.After(r.self.Sequence.Broken()):
		// Nobody within reach knew it during the wait. The next period passes it.
		r.self.Sequence = route.Sequence &^ 1
	case route.Metric == frame.Infinity && r.self.Sequence.After(route.Sequence):
		r.trigger(now, neighbor.Normal)
	}
}

// receiveRoute applies the rules of the thesis's sections 4.4.4 and 4.4.5. The route's metric
// includes the hop to via, which is nil if the route is broken.
func (r *Router) receiveRoute(now time.Duration, route frame.Route, via *neighbor.Neighbor) {
	e := r.byMAC[route.Destination]
	// Routes to a node that restarts are broken long before its new incarnation speaks.
	if e != nil && e.Via != nil && via != nil && route.Profile != e.Profile && !route.Profile.Related(e.Profile) {
		r.Observer.RouteDisputed(now, route.Destination)
	}
	switch {
	case (e == nil || e.deleted) && via == nil:
		// Adding a broken route would pass it round for ever, from nodes that delete it later.
	case e == nil && len(r.entries) >= r.Scale.Of(routing.NodeLimit):
		r.Drops.Add(drop.NodeLimit)
	case e == nil:
		r.receiveNewer(now, r.add(route.Destination), route, via)
	case route.Sequence.After(e.Sequence):
		r.receiveNewer(now, e, route, via)
	case route.Sequence == e.Sequence && route.Metric < e.Metric:
		r.receiveShorter(now, e, route, via)
	case via == nil && e.Via != nil:
		r.trigger(now, neighbor.Normal) // the sender needs our newer, working route
	}
}

func (r *Router) receiveNewer(now time.Duration, e *entry, route frame.Route, via *neighbor.Neighbor) {
	significant := via == nil || via != e.Via || route.Metric != e.Metric
	// News of a break, or of a destination that was unreachable, never waits.
	mayWait := via != nil && e.Via != nil
	delay := e.settling.renumbered(now)
	r.install(now, e, route, via)
	if significant && mayWait && delay > 0 {
		e.delayedTo = min(e.delayedTo, now+delay)
		r.delayed.Add(e, e.delayedTo)
		return
	}
	r.advertise(now, e, significant || route.Metric != e.advertised.Metric)
}

func (r *Router) receiveShorter(now time.Duration, e *entry, route frame.Route, via *neighbor.Neighbor) {
	e.settling.improved(now, r.interval/4)
	r.install(now, e, route, via)
	if e.delayedTo == pace.Never {
		r.advertise(now, e, true)
	}
}

// install changes the forwarding table.
func (r *Router) install(now time.Duration, e *entry, route frame.Route, via *neighbor.Neighbor) {
	before := e.Route
	// New numbers come no faster than the slowest node on the path passes them on. A broken route
	// is kept for as long as any neighbor could keep the working one.
	longest := r.schedule.longestInterval()
	if route.Interval = min(route.Interval, longest); via == nil {
		e.expiresAt = now + timeoutPeriods*longest
	} else {
		e.expiresAt = now + timeoutPeriods*route.Interval
	}
	e.Route.Route, e.Via, e.deleted, e.awaited = route, via, false, false
	r.Observer.RouteChanged(now, before, e.Route)
}

// advertise copies an entry from the forwarding table to the advertised one.
func (r *Router) advertise(now time.Duration, e *entry, significant bool) {
	urgency := neighbor.Lazy // for one working route in place of another
	if e.Via == nil || e.advertised.Metric == frame.Infinity || e.advertised.Metric == 0 {
		urgency = neighbor.Normal
	}
	e.advertised, e.changed, e.delayedTo = e.Route.Route, true, pace.Never
	if significant {
		e.significant = true
		r.changes++
		r.trigger(now, urgency)
	}
}

// endDelay advertises a route that has had its time to settle. If it has come back to the metric
// that neighbors know, the fluctuation never leaves this node.
func (r *Router) endDelay(now time.Duration, e *entry) time.Duration {
	if now >= e.delayedTo {
		r.advertise(now, e, e.Metric != e.advertised.Metric)
	}
	return e.delayedTo
}
