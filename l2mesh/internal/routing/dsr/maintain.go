package dsr

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing/demand"
)

// Each node watches its own next hop, by the probes that the data earns, and tells the origin what it should know.

const (
	// improveInterval separates the searches for a better route to one node.
	improveInterval = 4 * time.Second
	// noticeInterval separates the unasked replies to one origin.
	noticeInterval = time.Second
	// A neighbor that was heard within heardLately can shorten a path.
	heardLately = 2 * time.Second
	// A new profile goes to at most pushLimit nodes, at most once in pushInterval.
	pushLimit    = 16
	pushInterval = 250 * time.Millisecond
)

// Use implements routing.Router.
func (r *Router) Use(now time.Duration, destination frame.MAC) {
	e := r.byMAC[destination]
	if e == nil || e.via == nil {
		return
	}
	e.usedAt = now
	r.want(now, e)
	for i, l := range e.hops {
		if r.use(now, l); l.cost != frame.OneWay {
			if back := l.to.linkTo(r.byMAC[e.Path[i].Node]); back != nil {
				r.use(now, back)
			}
		}
	}
	if metric := metricOf(e.Path); demand.Worse(metric, e.searched) && now >= e.improveAt {
		e.searched, e.improveAt = metric, now+improveInterval
		r.searches.Start(now, routing.Wish{Target: e.target(), Once: true}, e.searchHops())
	}
}

// See takes note of a data frame that the node has taken or overheard. Its path is valid. Nothing vouches for that
// in a sealed mesh, so there it is used for the way back, and not learned.
func (r *Router) See(now time.Duration, f frame.SourceRouted) {
	path, next, own := f.Path, int(f.Next), f.Path.Index(r.Self)
	if !r.neighbors.Sealed {
		r.learn(now, path[:next], behindData)
		r.learn(now, path[next-1:], aheadOfData)
		if sender := r.neighbors.Best(path[next-1].Node); sender != nil {
			r.learn(now, frame.Path{{Node: sender.Node}, {Node: r.Self, Cost: sender.Cost()}}, hearsay)
		}
	}
	switch {
	case own > next:
		r.overhearEarly(now, path, next-1, own)
	case own < next:
	case own == len(path)-1:
		r.arrive(now, f)
	default:
		r.checkNextHop(now, path, own)
	}
}

// notify sends an unasked reply to the origin of a path that has the node at the given position.
func (r *Router) notify(now time.Duration, path frame.Path, own int, more ...frame.Record) {
	if origin := r.entry(now, path[0].Node); origin != nil && now-origin.toldAt >= noticeInterval {
		origin.toldAt = now
		r.tell(now, path[:own+1], append([]frame.Record{frame.PathReply{Path: path}}, more...)...)
	}
}

// arrive tells an origin of a profile that it lacks, and that a path works which no probe watches.
func (r *Router) arrive(now time.Duration, f frame.SourceRouted) {
	switch own := len(f.Path) - 1; {
	case f.Profile != r.self.tag && f.Profile != 0:
		r.notify(now, f.Path, own, r.directory.SmallProfile(r.Self)...)
	case !f.Path.TwoWay():
		r.notify(now, f.Path, own)
	default:
		r.shorten(now, f.Path, own)
	}
}

// pushProfile tells of a new tag, and returns the next deadline. Those who have the old profile would answer for its
// addresses while they have a route to us. If we have none to them, their first frame shows what they lack.
func (r *Router) pushProfile(now time.Duration) time.Duration {
	if !r.profileChanged {
		return pace.Never
	}
	if now < r.pushAt {
		return r.pushAt
	}
	r.profileChanged, r.pushAt = false, now+pushInterval
	told := 0
	for _, e := range r.entries {
		if e.informed && e.via != nil && told < pushLimit {
			r.queue(now, r.routed(e.Path))
			told++
		}
	}
	return pace.Never
}

// checkNextHop tells the origin if the hop is broken, much dearer than it believes, or no longer one-way.
func (r *Router) checkNextHop(now time.Duration, path frame.Path, own int) {
	step := path[own+1]
	switch n := r.neighbors.Best(step.Node); {
	case n == nil && step.Cost != frame.OneWay:
		r.reportBreak(now, path, own)
	case n != nil && (step.Cost == frame.OneWay || demand.Worse(n.Cost(), step.Cost)):
		r.notify(now, append(slices.Clone(path[:own+1]), frame.Step{Node: n.Node, Cost: n.Cost()}), own)
	default:
		r.shorten(now, path, own)
	}
}

func (r *Router) reportBreak(now time.Duration, path frame.Path, own int) {
	broken := frame.PathError{From: r.Self, To: path[own+1].Node}
	if r.noteError(now, broken); own > 0 {
		r.tell(now, path[:own+1], broken)
	}
}

// shorten tells the origin of a neighbor, earlier in a path, that could leave out the nodes between it and us.
func (r *Router) shorten(now time.Duration, path frame.Path, own int) {
	for i, step := range path[:own-1] {
		if n := r.neighbors.Best(step.Node); n != nil && now-n.HeardAt() < heardLately && r.offerShortcut(now, path, i, own, n.Cost()) {
			return
		}
	}
}

// overhearEarly follows a frame that is yet to come to us.
func (r *Router) overhearEarly(now time.Duration, path frame.Path, sender, own int) {
	if n := r.neighbors.Best(path[sender].Node); n != nil {
		r.offerShortcut(now, path, sender, own, n.Cost())
	} else {
		r.neighbors.Meet(now)
	}
}

func (r *Router) offerShortcut(now time.Duration, path frame.Path, from, own int, cost frame.Metric) bool {
	shorter := demand.Cheaper(cost, metricOf(path[from+1:own+1]))
	if shorter {
		r.notify(now, append(slices.Clone(path[:from+1]), frame.Step{Node: r.Self, Cost: cost}), from+1)
	}
	return shorter
}

func (r *Router) heedErrors(now time.Duration, records []frame.Record) {
	for _, record := range records {
		if broken, ok := record.(frame.PathError); ok && broken.From != r.Self {
			r.noteError(now, broken)
		}
	}
}
