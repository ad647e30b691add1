// Package classic is DSDV as Perkins and Bhagwat described it and Gupta's thesis (2002) specifies
// it, with hop counts and periodic dumps, and the thesis's Adaptive DSDV on top of it.
package classic

import (
	"iter"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// The parameters of the thesis's section 4.5.
const (
	periodicInterval   = 2 * time.Second
	brokenLinkInterval = time.Second
	// timeoutPeriods intervals make ROUTE_TIMEOUT, DELETE_PERIOD and MAX_FULL_DUMP_TIMEOUT.
	timeoutPeriods = 5
	rebootWait     = timeoutPeriods * periodicInterval
	fullDumpFactor = 0.6
)

// gracePeriod is how long the number of a deleted route is still remembered. A neighbor's route
// through us can outlive DELETE_PERIOD by one broken-link interval and a frame's delay, and until
// then a stale offer could close a loop.
const gracePeriod = 2 * brokenLinkInterval

// A schedule holds what differs between DSDV and Adaptive DSDV.
type schedule interface {
	// nextInterval ends a period that saw the given number of changes, in a table of the given size.
	nextInterval(changes, size int) time.Duration
	// wantsFullDump reports whether so many entries have changed that a full dump is due.
	wantsFullDump(changed, size int) bool
	// longestInterval bounds the interval of every node.
	longestInterval() time.Duration
}

type fixed struct{}

func (fixed) nextInterval(int, int) time.Duration { return periodicInterval }
func (fixed) longestInterval() time.Duration      { return periodicInterval }
func (fixed) wantsFullDump(changed, size int) bool {
	return float64(changed) >= fullDumpFactor*float64(size)
}

// An entry is one destination, in the forwarding table and in the advertised one.
type entry struct {
	routing.Route
	advertised frame.Route
	expiresAt  time.Duration
	deleted    bool // only its number is left, for gracePeriod

	changed     bool // since the last full dump
	significant bool // in more than its number
	awaited     bool // a broken route whose destination is in range and listens for it
	settling    settling
	delayedTo   time.Duration // when the advertised table catches up
}

// Router implements routing.Router.
type Router struct {
	routing.Config
	schedule schedule
	self     *entry
	entries  []*entry // in order of address
	byMAC    map[frame.MAC]*entry

	silent    bool // in the wait after a reboot
	learnt    bool // our own number, during that wait
	interval  time.Duration
	changes   int // significant ones in this period
	turn      int // where the next incremental dump starts among the renumbered routes
	delayed   pace.Agenda[*entry]
	periodAt  time.Duration
	triggerAt time.Duration
	urgency   neighbor.Urgency // of the next update
	expireAt  time.Duration
	dumpedAt  time.Duration
}

// New returns a DSDV router that has just booted.
func New(now time.Duration, config routing.Config) *Router { return newRouter(now, config, fixed{}) }

func newRouter(now time.Duration, config routing.Config, s schedule) *Router {
	r := &Router{
		Config: config, schedule: s, byMAC: map[frame.MAC]*entry{},
		silent: true, interval: periodicInterval,
		periodAt: now + rebootWait, triggerAt: pace.Never, expireAt: now + brokenLinkInterval, dumpedAt: pace.LongAgo,
	}
	r.self = r.add(config.Self)
	r.self.Sequence = config.Sequence
	r.self.expiresAt = pace.Never
	return r
}

func (r *Router) add(mac frame.MAC) *entry {
	e := &entry{delayedTo: pace.Never}
	e.Destination, e.LostAt = mac, pace.LongAgo
	i, _ := slices.BinarySearchFunc(r.entries, mac, func(e *entry, mac frame.MAC) int { return e.Destination.Compare(mac) })
	r.entries = slices.Insert(r.entries, i, e)
	r.byMAC[mac] = e
	return e
}

// NeighborUp implements routing.Router. The neighbor's periodic updates bring its routes. If it has
// rebooted it needs its last number, and may have missed the update that told of the break.
func (r *Router) NeighborUp(_ time.Duration, n *neighbor.Neighbor) {
	if e := r.byMAC[n.Node]; e != nil && e.Via == nil {
		e.awaited = true
	}
}

// NeighborChanged implements routing.Router. Every hop counts as one.
func (*Router) NeighborChanged(time.Duration, *neighbor.Neighbor) {}

// NeighborDown implements routing.Router.
func (r *Router) NeighborDown(now time.Duration, n *neighbor.Neighbor) {
	for _, e := range r.entries {
		if e.Via == n {
			r.breakRoute(now, e)
		}
	}
}

func (r *Router) breakRoute(now time.Duration, e *entry) {
	r.install(now, e, routing.Broken(e.Route.Route), nil)
	r.advertise(now, e, true)
}

// SetProfile implements routing.Router.
func (r *Router) SetProfile(_ time.Duration, tag frame.ProfileTag) { r.self.Profile = tag }

// Use implements routing.Router. All routes are treated alike.
func (*Router) Use(time.Duration, frame.MAC) {}

// Detour implements routing.Router. Only the route in use is known.
func (r *Router) Detour(n *neighbor.Neighbor) frame.Metric {
	if e := r.byMAC[n.Node]; e != nil && e.Via != nil && e.Via != n {
		return frame.Metric(min(int(e.Metric)*int(n.Link.Cost), int(neighbor.MaxCost)))
	}
	return frame.Infinity
}

// Size implements routing.Router.
func (r *Router) Size() int { return len(r.entries) }

// Advance implements routing.Router.
func (r *Router) Advance(now time.Duration) time.Duration {
	if now >= r.expireAt {
		r.expireAt = now + brokenLinkInterval
		r.expire(now)
	}
	delayedTo := r.delayed.Run(now, r.endDelay)
	triggerAt := max(r.triggerAt, r.Sender.ReadyAt(nil, r.urgency))
	if now >= r.periodAt {
		r.beginPeriod(now)
		r.urgency = neighbor.Normal
		r.sendUpdate(now)
	} else if now >= triggerAt {
		r.sendUpdate(now)
	}
	return min(r.expireAt, delayedTo, r.periodAt, max(triggerAt, r.triggerAt))
}

// expire breaks the routes that have not been updated in time, and deletes broken ones.
func (r *Router) expire(now time.Duration) {
	for _, e := range r.entries {
		switch {
		case now < e.expiresAt || e.deleted:
		case e.Via == nil:
			e.deleted, e.expiresAt = true, now+gracePeriod
			r.Observer.RouteForgotten(now, e.Destination)
		case e.Via.Node == e.Destination:
			r.NeighborDown(now, e.Via) // a neighbor's own route stands for the link to it
		default:
			r.breakRoute(now, e)
		}
	}
	r.entries = slices.DeleteFunc(r.entries, func(e *entry) bool {
		gone := e.deleted && now >= e.expiresAt
		if gone {
			delete(r.byMAC, e.Destination)
		}
		return gone
	})
}

// TableVersion implements routing.Router. Updates are not numbered.
func (*Router) TableVersion() frame.TableVersion { return 0 }

// UpdateInterval implements routing.Router.
func (r *Router) UpdateInterval() time.Duration { return r.interval }

// Route implements routing.Router.
func (r *Router) Route(mac frame.MAC) (routing.Route, bool) {
	e := r.byMAC[mac]
	if e == nil || e.deleted {
		return routing.Route{}, false
	}
	return e.Route, true
}

// Routes implements routing.Router.
func (r *Router) Routes() iter.Seq[routing.Route] {
	return func(yield func(routing.Route) bool) {
		for _, e := range r.entries {
			if !e.deleted && !yield(e.Route) {
				return
			}
		}
	}
}
