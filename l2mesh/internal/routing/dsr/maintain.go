package dsr

import (
	"cmp"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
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
	// A node that is overheard is asked for a handshake ever more slowly, and after meetingLimit times in vain no more.
	meetingLimit = 4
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
	for i, h := range e.route {
		if r.use(now, h); h.cost != frame.OneWay {
			if back := h.to.hopTo(r.byMAC[e.Path[i].Node]); back != nil {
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
// in a sealed mesh, so there it is only a way back, and is neither learned nor repeated.
func (r *Router) See(now time.Duration, f frame.SourceRouted) {
	path, next, own := f.Path, int(f.Next), f.Path.Index(r.Self)
	if !r.neighbors.Sealed {
		r.learn(now, path[:next], behindData)
		r.learn(now, path[next-1:], aheadOfData)
		if final := r.byMAC[path.Final()]; final != nil && final != r.self && f.Profile.Covers(final.tag) {
			r.hear(now, final.mac, f.Profile)
		}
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

// notify sends unasked records to the origin of a path that ends here, if the air has room. On their way they show it those hops as they are now.
func (r *Router) notify(now time.Duration, path frame.Path, records ...frame.Record) {
	origin := cmp.Or(r.byMAC[path[0].Node], r.self)
	if now-origin.toldAt >= noticeInterval && now >= r.Sender.ReadyAt(nil, neighbor.Normal) {
		origin.toldAt = now
		r.tell(now, path, records...)
	}
}

// arrive tells an origin of a profile that it lacks, and that a path works which no probe watches.
func (r *Router) arrive(now time.Duration, f frame.SourceRouted) {
	var records []frame.Record
	if !f.Path.TwoWay() {
		records = append(records, frame.PathReply{Path: f.Path})
	}
	switch {
	case f.Profile != r.self.tag && f.Profile != 0:
		r.notify(now, f.Path, append(records, r.directory.SmallProfile(r.Self)...)...)
	case records != nil:
		r.notify(now, f.Path, records...)
	default:
		r.shorten(now, f.Path, len(f.Path)-1)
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
	n := r.neighbors.Best(step.Node)
	broken := n == nil && step.Cost != frame.OneWay
	if origin := r.byMAC[path[0].Node]; origin != nil {
		origin.relayed, origin.relayedAt, origin.cutOff = path[:own+2], now, broken
	}
	switch {
	case broken:
		r.reportBreak(now, path, own)
	case n != nil && (step.Cost == frame.OneWay || demand.Worse(n.Cost(), step.Cost)):
		r.notify(now, path[:own+1], frame.PathReply{Path: r.pathTo(n)})
	default:
		r.shorten(now, path, own)
	}
}

// loseNeighbor tells the origins whose frames have lately gone there, so that their next ones do not.
func (r *Router) loseNeighbor(now time.Duration, node frame.MAC) {
	r.noteError(now, frame.PathError{From: r.Self, To: node}, false)
	for _, e := range r.entries {
		if e.relayed != nil && !e.cutOff && e.relayed.Final() == node && now-e.relayedAt < neighbor.UsePeriod {
			r.reportBreak(now, e.relayed, len(e.relayed)-2)
			e.cutOff = true
		}
	}
}

// regainNeighbor takes that back while the origins still have the rest of their paths. A hop that was
// suspect for its loss would lose their requests too.
func (r *Router) regainNeighbor(now time.Duration, n *neighbor.Neighbor) {
	if e := r.byMAC[n.Node]; e != nil {
		if h := r.self.hopTo(e); h != nil && h.cost == frame.Infinity {
			r.learn(now, r.pathTo(n), measured)
		}
	}
	for _, e := range r.entries {
		if e.cutOff && e.relayed.Final() == n.Node && now-e.relayedAt < usedLife {
			r.tell(now, e.relayed[:len(e.relayed)-1], frame.PathReply{Path: r.pathTo(n)})
			e.cutOff = false
		}
	}
}

func (r *Router) pathTo(n *neighbor.Neighbor) frame.Path {
	return frame.Path{{Node: r.Self}, {Node: n.Node, Cost: n.Cost()}}
}

func (r *Router) reportBreak(now time.Duration, path frame.Path, own int) {
	broken := frame.PathError{From: r.Self, To: path[own+1].Node}
	if r.noteError(now, broken, false); own > 0 {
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
	} else if r.meetings < meetingLimit && now >= r.meetAt {
		r.neighbors.Meet(now)
		r.meetings, r.meetAt = r.meetings+1, now+noticeInterval<<(1+r.meetings)
	}
}

func (r *Router) offerShortcut(now time.Duration, path frame.Path, from, own int, cost frame.Metric) bool {
	shorter := demand.Cheaper(cost, metricOf(path[from+1:own+1]))
	if shorter {
		r.notify(now, append(slices.Clone(path[:from+1]), frame.Step{Node: r.Self, Cost: cost}))
	}
	return shorter
}

func (r *Router) heedErrors(now time.Duration, records []frame.Record, piggybacked bool) {
	for _, record := range records {
		if broken, ok := record.(frame.PathError); ok && broken.From != r.Self {
			r.noteError(now, broken, piggybacked)
		}
	}
}
