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
	// A link lasts usedLife after it has carried data, and heardLife after it was in a request or a reply.
	usedLife  = 10 * time.Second
	heardLife = 6 * time.Second
	// Nothing watches a one-way link, so it lasts only oneWayLife after a frame is known to have crossed it.
	oneWayLife = 4 * time.Second
	// A broken link is remembered for brokenLife, so that frames which were under way do not bring it back.
	brokenLife = 3 * time.Second
	// forgetPeriod is how long a node and its profile are kept after the last link to it.
	forgetPeriod = 3 * time.Minute
	// Links end at multiples of expiryStep, so that they do so together.
	expiryStep = 250 * time.Millisecond
	// linkLimit bounds the links, counting each direction.
	linkLimit = 8192

	// anyTag stands for a tag that is not known. A node that is asked for a profile which it does not have sends its own.
	anyTag frame.ProfileTag = 1
)

// A link is one direction of a hop. A broken one costs frame.Infinity.
type link struct {
	to            *entry
	cost          frame.Metric
	until, usedAt time.Duration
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
	links    []*link // from it
	forgetAt time.Duration

	// The route, if via is not nil. The source route stays when it ends.
	via *neighbor.Neighbor
	*routing.SourceRoute
	hops []*link
	// lost is the link, if any, whose break has ended the route. It starts at lostAfter.
	lost      *link
	lostAfter frame.MAC
	// searched is the lowest metric since a better route was last sought.
	searched frame.Metric

	usedAt, improveAt, toldAt time.Duration
	// wanted says that we need its profile, and informed that it has had ours.
	wanted, informed bool
	demand.Outcome
	// piggyback is for the node, and waits for our next request for it.
	piggyback []frame.Record

	// The state of findPaths.
	distance int
	previous *entry
	last     *link
	queued   bool
}

func (e *entry) inUse(now time.Duration) bool { return now-e.usedAt < neighbor.UsePeriod }

func (e *entry) target() frame.Target { return frame.Target{MAC: e.mac} }

func (e *entry) linkTo(to *entry) *link {
	if i := slices.IndexFunc(e.links, func(l *link) bool { return l.to == to }); i >= 0 {
		return e.links[i]
	}
	return nil
}

// entry finds or adds a node. It returns nil if there is no room.
func (r *Router) entry(now time.Duration, mac frame.MAC) *entry {
	e := r.byMAC[mac]
	switch {
	case e != nil:
	case len(r.entries) >= routing.NodeLimit:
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
			if r.learnLink(now, from, to, step.Cost, s); step.Cost != frame.OneWay {
				r.learnLink(now, to, from, step.Cost, s)
			}
		}
		from = to
	}
}

func (r *Router) learnLink(now time.Duration, from, to *entry, cost frame.Metric, s source) {
	l := from.linkTo(to)
	switch {
	case cost == frame.OneWay && (s < behindData || l != nil && l.cost < frame.OneWay):
		return // its handshake may only have been slow
	case l == nil && r.links >= linkLimit:
		r.Drops.Add(drop.SearchLimit)
		return
	case l == nil:
		l = &link{to: to, cost: cost, until: now, usedAt: pace.LongAgo}
		from.links, r.links, r.stale = append(from.links, l), r.links+1, true
	case s == measured && l.cost != cost:
		l.cost, r.stale = cost, true
	case l.cost == frame.Infinity, l.cost == frame.OneWay && cost != frame.OneWay:
		return
	}
	switch {
	case cost == frame.OneWay:
		r.keep(l, now+oneWayLife)
	case s == aheadOfData || s == behindData:
		r.use(now, l)
	default:
		r.keep(l, now+heardLife)
	}
}

func (r *Router) use(now time.Duration, l *link) {
	if l.cost < frame.OneWay {
		l.usedAt = now
		r.keep(l, now+usedLife)
	}
}

func (r *Router) keep(l *link, until time.Duration) {
	l.until = max(l.until, until.Truncate(expiryStep))
	r.expireAt = min(r.expireAt, l.until)
}

// noteError takes a hop out of the cache. Its reverse goes too, unless that is known to work alone.
func (r *Router) noteError(now time.Duration, broken frame.PathError) {
	from, to := r.byMAC[broken.From], r.byMAC[broken.To]
	if from == nil || to == nil {
		return
	}
	for i, l := range []*link{from.linkTo(to), to.linkTo(from)} {
		if l != nil && l.cost != frame.Infinity && (i == 0 && from != r.self || l.cost != frame.OneWay) {
			l.cost, l.until, l.usedAt, r.stale = frame.Infinity, now, pace.LongAgo, true
			r.keep(l, now+brokenLife)
		}
	}
}

// expire ends the links and pauses whose time has come, and deletes old entries.
func (r *Router) expire(now time.Duration) {
	r.expireAt = pace.Never
	for _, e := range r.entries {
		e.links = slices.DeleteFunc(e.links, func(l *link) bool {
			e.forgetAt, l.to.forgetAt = now+forgetPeriod, now+forgetPeriod
			if now >= l.until {
				r.links, r.stale = r.links-1, true
				return true
			}
			r.expireAt = min(r.expireAt, l.until)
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

// findPaths labels each entry with its cheapest path. A link that carries no data counts a quarter
// more: less is known of it, and routes should not change for a trifle.
func (r *Router) findPaths(now time.Duration) {
	for _, e := range r.entries {
		e.distance, e.previous = math.MaxInt, nil
	}
	r.self.distance = 0
	for queue := []*entry{r.self}; len(queue) > 0; queue = queue[1:] {
		from := queue[0]
		from.queued = false
		for _, l := range from.links {
			if l.cost == frame.Infinity || from == r.self && !r.checkOwn(l) {
				continue
			}
			cost := 4 * int(weight(l.cost))
			if now-l.usedAt >= neighbor.UsePeriod {
				cost += cost / 4
			}
			if to := l.to; from.distance+cost < to.distance {
				if to.distance, to.previous, to.last = from.distance+cost, from, l; !to.queued {
					to.queued, queue = true, append(queue, to)
				}
			}
		}
	}
}

// checkOwn brings the cost of one of the node's own links up to date, and reports whether it can be used.
func (r *Router) checkOwn(l *link) bool {
	n := r.neighbors.Best(l.to.mac)
	if n != nil {
		l.cost = n.Cost()
	}
	return n != nil || l.cost == frame.OneWay
}

// reroute makes the routes follow from the links.
func (r *Router) reroute(now time.Duration) {
	if !r.stale {
		return
	}
	r.stale = false
	r.findPaths(now)
	var hops []*link
	var path frame.Path
	for _, e := range r.entries[1:] {
		hops, path = hops[:0], append(path[:0], frame.Step{Node: r.Self})
		for at := e; at.previous != nil; at = at.previous {
			hops = append(hops, at.last)
		}
		if len(hops) == 0 || len(hops) > frame.MaxPathHops {
			r.endRoute(now, e)
			continue
		}
		slices.Reverse(hops)
		for _, l := range hops {
			path = append(path, frame.Step{Node: l.to.mac, Cost: l.cost})
		}
		e.hops = append(e.hops[:0], hops...)
		if via := cmp.Or(r.neighbors.Best(path[1].Node), hops[0].to.Remote); via != e.via || !slices.Equal(path, e.Path) {
			if e.via == nil {
				e.searched = neighbor.MaxCost / 2
			}
			r.change(now, e, func() {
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
	if i := slices.IndexFunc(e.hops, func(l *link) bool { return l.cost == frame.Infinity }); i >= 0 {
		e.lost, e.lostAfter = e.hops[i], e.Path[i].Node
	}
	if r.change(now, e, func() { e.via, e.hops = nil, nil }); e.inUse(now) {
		r.Seek(now, routing.Wish{Target: e.target()})
	}
}

func (r *Router) forwarding(e *entry) routing.Route {
	route := routing.Route{Route: frame.Route{Destination: e.mac, Metric: metricOf(e.Path), Hops: uint8(max(len(e.Path), 1) - 1)}, LostAt: pace.LongAgo}
	switch {
	case e == r.self:
	case e.via != nil:
		route.Via, route.Source, route.Until = e.via, e.SourceRoute, pace.Never
		for _, l := range e.hops {
			route.Until = min(route.Until, l.until)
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
