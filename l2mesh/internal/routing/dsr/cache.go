package dsr

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing/demand"
)

// The route cache holds single hops (RFC 4728's link cache), from every path that the node has seen. Its routes are the
// cheapest paths over those.

const (
	// A hop lasts usedLife after it has carried data, and heardLife after it was in a request or a reply.
	usedLife  = 10 * time.Second
	heardLife = 6 * time.Second
	// Nothing watches a one-way hop, so it lasts only oneWayLife after a frame is known to have crossed it.
	oneWayLife = 4 * time.Second
	// A broken hop is remembered for brokenLife, so that frames which were under way do not bring it back.
	brokenLife = 3 * time.Second
	// forgetPeriod is how long a node and its profile are kept after the last hop to it.
	forgetPeriod = 3 * time.Minute
	// Hops end at multiples of expiryStep, so that they do so together.
	expiryStep = 250 * time.Millisecond
	// cacheLimit bounds the hops, counting each direction.
	cacheLimit = 8192

	// anyTag stands for a tag that is not known. A node that is asked for a profile which it does not have sends its own.
	anyTag frame.ProfileTag = 1
)

// A hop is what the cache has of one direction between two nodes. A broken one costs frame.Infinity.
type hop struct {
	to            *entry
	cost          frame.Metric
	until, usedAt time.Duration
	// piggybacked says that its break is known only from another node's request. Two nodes that repeated that
	// would end each other's routes for ever.
	piggybacked bool
}

// weight returns what a hop adds to a path's metric.
func weight(cost frame.Metric) frame.Metric { return min(cost, neighbor.MaxCost) }

func metricOf(path frame.Path) (metric frame.Metric) {
	for _, step := range path {
		metric = neighbor.Extend(metric, weight(step.Cost), false)
	}
	return metric
}

// An entry is what the node knows of another.
type entry struct {
	mac      frame.MAC
	tag      frame.ProfileTag
	hops     []*hop // from it
	forgetAt time.Duration

	// The route, if via is not nil. The source route stays when it ends.
	via *neighbor.Neighbor
	*routing.SourceRoute
	route []*hop
	// lost is the hop, if any, whose break has ended the route. It starts at lostAfter.
	lost      *hop
	lostAfter frame.MAC
	// searched is the lowest metric since a better route was last sought.
	searched frame.Metric

	usedAt, improveAt, toldAt time.Duration
	// wanted says that we need its profile, and informed that it has had ours.
	wanted, informed bool
	demand.Outcome
	// piggyback is for the node, and waits for our next request for it.
	piggyback []frame.Record
	// relayed is the start of its latest path through us, up to our next hop, and cutOff says that it was told of that one's break.
	relayed                frame.Path
	cutOff                 bool
	piggybackAt, relayedAt time.Duration

	// The state of findPaths.
	distance int
	previous *entry
	last     *hop
	queued   bool
}

func (e *entry) inUse(now time.Duration) bool { return now-e.usedAt < neighbor.UsePeriod }

func (e *entry) target() frame.Target { return frame.Target{MAC: e.mac} }

func (e *entry) hopTo(to *entry) *hop {
	if i := slices.IndexFunc(e.hops, func(h *hop) bool { return h.to == to }); i >= 0 {
		return e.hops[i]
	}
	return nil
}

// entry finds or adds a node. It returns nil if there is no room.
func (r *Router) entry(now time.Duration, mac frame.MAC) *entry {
	e := r.byMAC[mac]
	switch {
	case e != nil:
	case len(r.entries) >= r.Scale.Of(routing.NodeLimit):
		r.Drops.Add(drop.NodeLimit)
		return nil
	default:
		e = &entry{mac: mac, SourceRoute: &routing.SourceRoute{Remote: neighbor.Remote(mac)}, usedAt: pace.LongAgo, improveAt: pace.LongAgo, toldAt: pace.LongAgo, Outcome: demand.Outcome{Failed: true}}
		r.entries, r.byMAC[mac] = append(r.entries, e), e
	}
	e.forgetAt = now + forgetPeriod
	r.expireAt = min(r.expireAt, e.forgetAt)
	return e
}

// A source says how the node knows of a hop.
type source uint8

const (
	// hearsay is another node's cache.
	hearsay source = iota
	// aheadOfData and behindData are the parts of a data frame's path that it has yet to cross, and has crossed.
	aheadOfData
	behindData
	// measured is the word of a node at one end, a moment ago.
	measured
)

// learn adds the hops of a valid path to the cache.
func (r *Router) learn(now time.Duration, path frame.Path, s source) {
	from := r.entry(now, path[0].Node)
	for _, step := range path[1:] {
		to := r.entry(now, step.Node)
		if from != nil && to != nil {
			if r.learnHop(now, from, to, step.Cost, s); step.Cost != frame.OneWay {
				r.learnHop(now, to, from, step.Cost, s)
			}
		}
		from = to
	}
}

func (r *Router) learnHop(now time.Duration, from, to *entry, cost frame.Metric, s source) {
	h := from.hopTo(to)
	switch {
	case cost == frame.OneWay && (s < behindData || h != nil && h.cost < frame.OneWay):
		return // its handshake may only have been slow
	case h == nil && r.hops >= r.Scale.Of(cacheLimit):
		r.Drops.Add(drop.SearchLimit)
		return
	case h == nil:
		h = &hop{to: to, cost: cost, until: now, usedAt: pace.LongAgo}
		from.hops, r.hops, r.stale = append(from.hops, h), r.hops+1, true
	case s == measured && h.cost != cost:
		h.cost, r.stale = cost, true
	case h.cost == frame.Infinity, h.cost == frame.OneWay && cost != frame.OneWay:
		return
	}
	switch {
	case cost == frame.OneWay:
		r.keep(h, now+oneWayLife)
	case s == aheadOfData || s == behindData:
		r.use(now, h)
	default:
		r.keep(h, now+heardLife)
	}
}

func (r *Router) use(now time.Duration, h *hop) {
	if h.cost < frame.OneWay {
		h.usedAt = now
		r.keep(h, now+usedLife)
	}
}

func (r *Router) keep(h *hop, until time.Duration) {
	h.until = max(h.until, until.Truncate(expiryStep))
	r.expireAt = min(r.expireAt, h.until)
}

// noteError takes a hop out of the cache. Its reverse goes too, unless that is known to work alone.
func (r *Router) noteError(now time.Duration, broken frame.PathError, piggybacked bool) {
	from, to := r.byMAC[broken.From], r.byMAC[broken.To]
	if from == nil || to == nil {
		return
	}
	for i, h := range []*hop{from.hopTo(to), to.hopTo(from)} {
		if h != nil && h.cost != frame.Infinity && (i == 0 && from != r.self || h.cost != frame.OneWay) {
			h.cost, h.until, h.usedAt, h.piggybacked, r.stale = frame.Infinity, now, pace.LongAgo, piggybacked, true
			r.keep(h, now+brokenLife)
		}
	}
}

// expire ends the hops and pauses whose time has come, and deletes old entries.
func (r *Router) expire(now time.Duration) {
	r.expireAt = pace.Never
	for _, e := range r.entries {
		e.hops = slices.DeleteFunc(e.hops, func(h *hop) bool {
			e.forgetAt, h.to.forgetAt = now+forgetPeriod, now+forgetPeriod
			if now >= h.until {
				r.hops, r.stale = r.hops-1, true
				return true
			}
			r.expireAt = min(r.expireAt, h.until)
			return false
		})
	}
	r.entries = slices.DeleteFunc(r.entries, func(e *entry) bool {
		switch {
		case e == r.self:
			return false
		case now >= e.RetryAt():
			r.change(now, e, e.EndPause)
		case now < e.forgetAt:
		case !e.Failed && r.directory.Keeps(e.mac):
			e.forgetAt = now + forgetPeriod
		default:
			delete(r.byMAC, e.mac)
			r.Observer.RouteForgotten(now, e.mac)
			return true
		}
		r.expireAt = min(r.expireAt, e.forgetAt, e.RetryAt())
		return false
	})
}

// findPaths labels each entry with its cheapest path. A hop that carries no data counts a quarter
// more: less is known of it, and routes should not change for a trifle.
func (r *Router) findPaths(now time.Duration) {
	for _, e := range r.entries {
		e.distance, e.previous = math.MaxInt, nil
	}
	r.self.distance = 0
	for queue := []*entry{r.self}; len(queue) > 0; queue = queue[1:] {
		from := queue[0]
		from.queued = false
		for _, h := range from.hops {
			if h.cost == frame.Infinity || from == r.self && !r.checkOwn(h) {
				continue
			}
			cost := 4 * int(weight(h.cost))
			if now-h.usedAt >= neighbor.UsePeriod {
				cost += cost / 4
			}
			if to := h.to; from.distance+cost < to.distance {
				if to.distance, to.previous, to.last = from.distance+cost, from, h; !to.queued {
					to.queued, queue = true, append(queue, to)
				}
			}
		}
	}
}

// checkOwn brings the cost of one of the node's own hops up to date, and reports whether it can be used.
func (r *Router) checkOwn(h *hop) bool {
	n := r.neighbors.Best(h.to.mac)
	if n != nil {
		h.cost = n.Cost()
	}
	return n != nil || h.cost == frame.OneWay
}

// reroute makes the routes follow from the hops.
func (r *Router) reroute(now time.Duration) {
	if !r.stale {
		return
	}
	r.stale = false
	r.findPaths(now)
	var route []*hop
	var path frame.Path
	for _, e := range r.entries[1:] {
		route, path = route[:0], append(path[:0], frame.Step{Node: r.Self})
		for at := e; at.previous != nil; at = at.previous {
			route = append(route, at.last)
		}
		if len(route) == 0 || len(route) > frame.MaxPathHops {
			r.endRoute(now, e)
			continue
		}
		slices.Reverse(route)
		for _, h := range route {
			path = append(path, frame.Step{Node: h.to.mac, Cost: h.cost})
		}
		e.route = append(e.route[:0], route...)
		if via := cmp.Or(r.neighbors.Best(path[1].Node), route[0].to.Remote); via != e.via || !slices.Equal(path, e.Path) {
			if e.via == nil {
				e.searched = neighbor.MaxCost / 2
			}
			r.change(now, e, func() {
				e.wanted = e.wanted || e.via == nil && r.searches.Running(e.target())
				e.via, e.SourceRoute, e.Outcome = via, &routing.SourceRoute{Path: slices.Clone(path), Remote: e.Remote}, demand.Outcome{}
			})
			e.searched = min(e.searched, metricOf(path))
		}
	}
}

func (r *Router) endRoute(now time.Duration, e *entry) {
	if e.via == nil {
		return
	}
	e.lost = nil
	if i := slices.IndexFunc(e.route, func(h *hop) bool { return h.cost == frame.Infinity }); i >= 0 {
		e.lost, e.lostAfter = e.route[i], e.Path[i].Node
	}
	if r.change(now, e, func() { e.via, e.route = nil, nil }); e.inUse(now) {
		r.Seek(now, routing.Wish{Target: e.target()})
	}
}

func (r *Router) forwarding(e *entry) routing.Route {
	route := routing.Route{Route: frame.Route{Destination: e.mac, Metric: metricOf(e.Path), Hops: uint8(max(len(e.Path), 1) - 1)}, LostAt: pace.LongAgo}
	switch {
	case e == r.self:
	case e.via != nil:
		route.Via, route.Source, route.Until = e.via, e.SourceRoute, pace.Never
		for _, h := range e.route {
			route.Until = min(route.Until, h.until)
		}
	default:
		e.Describe(&route)
	}
	if e.wanted {
		route.Profile = cmp.Or(e.tag, anyTag)
	}
	return route
}

// change runs edit on an entry, and tells the node.
func (r *Router) change(now time.Duration, e *entry, edit func()) {
	before := r.forwarding(e)
	edit()
	r.expireAt = min(r.expireAt, e.RetryAt())
	r.Observer.RouteChanged(now, before, r.forwarding(e))
}

// want has the node get another's profile.
func (r *Router) want(now time.Duration, e *entry) {
	if !e.wanted {
		r.change(now, e, func() { e.wanted = true })
	}
}

// hear notes the tag that another node has sent, and returns its entry, or nil.
func (r *Router) hear(now time.Duration, mac frame.MAC, tag frame.ProfileTag) *entry {
	e := r.entry(now, mac)
	if e != nil && e.tag != tag {
		r.change(now, e, func() { e.tag = tag })
	}
	return e
}
