package dsdv

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// A triggered update waits minJitter to maxJitter, to merge with others and miss our neighbors'.
	minJitter = time.Millisecond
	maxJitter = 4 * time.Millisecond
	// After a burst of updateBurst updates, they are updateSpacing apart.
	updateBurst   = 16
	updateSpacing = 100 * time.Millisecond
	// maxUpdateRoutes bounds what is sent at once, so that it fits a receiver's socket buffer.
	maxUpdateRoutes = 16 * neighbor.MaxRoutes

	// A metric that has moved by more than significantDrift is significant. Where frames cost air time,
	// less than leastDrift is no change at all.
	significantDrift = 0.25
	leastDrift       = 0.125

	// Minor changes have a budget of routes of their own.
	minorBurst   = 128
	minorSpacing = 125 * time.Millisecond
)

// A priority says how soon neighbors need to hear of a change.
type priority uint8

const (
	unchanged priority = iota
	// A minor change never has a frame of its own.
	minor
	// An idle change is significant, but to a route that carries no traffic.
	idle
	// A new destination or profile, or the loss of a destination, is news to all.
	news
	// An active change is significant, to a route that carries traffic.
	active
	priorities
)

var urgencies = [priorities]neighbor.Urgency{minor: neighbor.Lazy, idle: neighbor.Lazy, news: neighbor.Normal, active: neighbor.Urgent}

// change classifies the difference between our route and what we advertised.
func (r *Router) change(now time.Duration, d *destination) priority {
	is, was := r.offered(d), d.advertised
	drift := float64(max(is.Metric, was.Metric)-min(is.Metric, was.Metric)) / float64(max(min(is.Metric, was.Metric), 1))
	reachable := is.Metric != frame.Infinity
	switch {
	case is == was && !d.repeat, !reachable && (was.Metric == frame.Infinity || !d.everAdvertised()):
		return unchanged
	case !d.everAdvertised() && r.redundant(now, d), d == r.self && is == was && r.newcomer:
		return idle
	case !d.everAdvertised():
	case is.Sequence == was.Sequence && is.Profile == was.Profile && drift <= significantDrift && (is.Hops == was.Hops || drift == 0):
		return minorIf(d.repeat || drift >= leastDrift || !r.Sender.Rationed())
	case reachable && drift <= significantDrift && is.Profile.Related(was.Profile) && r.redundant(now, d):
		return minorIf(d.repeat || is.Sequence != was.Sequence || is.Profile != was.Profile)
	}
	switch {
	case r.inUse(now, d):
		return active
	case !d.everAdvertised(), is.Profile != was.Profile, reachable != (was.Metric != frame.Infinity):
		return news
	}
	return idle
}

func minorIf(worthSending bool) priority {
	if worthSending {
		return minor
	}
	return unchanged
}

// redundant reports whether our route to d is only a runner-up for our neighbors, since they all hear
// its next hop themselves. In a room that holds for every route but our own.
func (r *Router) redundant(now time.Duration, d *destination) bool {
	return d.via != nil && now >= d.askedUntil && r.Sender.HeardByAll(d.via.Neighbor)
}

// An updateQueue holds the destinations that wait to be advertised, by priority. One whose priority
// has risen is also left in the lower list, where it is skipped.
type updateQueue struct {
	lists           [priorities][]*destination
	dueAt           [priorities]time.Duration
	resends         []resend
	updates, minors pace.Budget
}

func newUpdateQueue() updateQueue {
	return updateQueue{updates: pace.NewBudget(updateSpacing, updateBurst), minors: pace.NewBudget(minorSpacing, minorBurst)}
}

func (q *updateQueue) waiting(p priority) bool {
	return len(q.lists[p]) > 0 || slices.ContainsFunc(q.resends, func(r resend) bool { return r.priority == p })
}

// sendAt returns when changes of one priority get a frame.
func (r *Router) sendAt(p priority) time.Duration {
	if q := &r.updates; p > minor && q.waiting(p) {
		return max(q.dueAt[p], q.updates.ReadyAt(), r.Sender.ReadyAt(nil, urgencies[p]))
	}
	return pace.Never
}

func (r *Router) nextUpdateAt() time.Duration {
	return min(r.sendAt(active), r.sendAt(news), r.sendAt(idle))
}

// refresh schedules d to be advertised again though it has not changed.
func (r *Router) refresh(now time.Duration, d *destination) {
	d.repeat = d.everAdvertised()
	r.queue(now, d)
}

// queue schedules an update for d if its route has changed.
func (r *Router) queue(now time.Duration, d *destination) {
	q, p := &r.updates, r.change(now, d)
	if p <= d.priority {
		return
	}
	if d.priority = p; d.listed&(1<<p) != 0 {
		return
	}
	d.listed |= 1 << p
	r.schedule(now, p)
	q.lists[p] = append(q.lists[p], d)
}

// schedule is called before something is added to the queue.
func (r *Router) schedule(now time.Duration, p priority) {
	if q := &r.updates; !q.waiting(p) {
		if q.dueAt[p] = now + pace.Between(r.Rand, minJitter, maxJitter); p != active {
			q.dueAt[p] += r.Sender.Jitter()
		}
	}
}

// sendUpdate adds to a broadcast the changes for which there is room, the most urgent first.
func (r *Router) sendUpdate(now time.Duration) {
	q := &r.updates
	if now >= r.nextUpdateAt() {
		q.updates.Spend(now, 1)
	} else if !r.Sender.Broadcasting() {
		return
	}
	room := func(p priority) int { return min(r.Sender.Room(nil, urgencies[p])/frame.RouteLen, maxUpdateRoutes) }
	// Neighboring priorities share a record, and its charge.
	from := r.version
	batch := r.take(now, active, room(active))
	batch = append(batch, r.take(now, news, room(news)-len(batch))...)
	updates(frame.Incremental, from, r.version, batch, func(u frame.Record) { r.Sender.Broadcast(u, neighbor.Normal) })
	r.sendResends(news)

	from = r.version
	batch = r.take(now, idle, room(idle))
	if !q.waiting(idle) {
		minors := r.take(now, minor, min(room(minor)-len(batch), q.minors.Left(now)))
		q.minors.Spend(now, len(minors))
		batch = append(batch, minors...)
	}
	updates(frame.Incremental, from, r.version, batch, func(u frame.Record) { r.Sender.Broadcast(u, neighbor.Lazy) })
	r.sendResends(idle)
	for p := range q.dueAt {
		q.dueAt[p] = max(q.dueAt[p], now+minJitter)
	}
}

// take advertises up to limit destinations of one priority.
func (r *Router) take(now time.Duration, p priority, limit int) (taken []*destination) {
	for list := &r.updates.lists[p]; len(*list) > 0 && len(taken) < limit; {
		d := (*list)[0]
		*list = (*list)[1:]
		if d.listed &^= 1 << p; d.priority != p {
			continue
		}
		if d.priority = unchanged; r.byMAC[d.route.Destination] == d && r.change(now, d) != unchanged {
			taken = append(taken, r.advertise(now, d))
		}
	}
	return taken
}

// advertise moves d's route into the advertised table, as its next version.
func (r *Router) advertise(now time.Duration, d *destination) *destination {
	r.version++
	r.newcomer = r.newcomer && d != r.self
	d.advertised, d.version, d.repeat = r.offered(d), r.version, false
	if d.advertised.Metric == frame.Infinity {
		d.retractedAt = now
	}
	if offered := (distance{d.advertised.Sequence, d.advertised.Metric}); offered.metric != frame.Infinity && offered.betterThan(d.fd) {
		if offered.sequence != d.fd.sequence || d.fd.metric == frame.Infinity {
			d.numberedAt = now
		}
		d.fd = offered
		// Offers that were feasible may no longer be, and a request for an older number is void.
		if d != r.self {
			r.considerRequest(now, d, d.offerFrom(d.via))
		}
	}
	return d
}

// updates sends the batch, which is in order of version, as updates that together cover the versions
// after from and up to to.
func updates(dump frame.Dump, from, to frame.TableVersion, batch []*destination, send func(frame.Record)) {
	for from != to {
		u := frame.Update{Dump: dump, From: from, To: to, Routes: make([]frame.Route, min(len(batch), neighbor.MaxRoutes))}
		for i := range u.Routes {
			u.Routes[i] = batch[i].advertised.whole()
		}
		if len(batch) > len(u.Routes) {
			u.To = batch[len(u.Routes)-1].version
		}
		send(u)
		batch, from = batch[len(u.Routes):], u.To
	}
}
