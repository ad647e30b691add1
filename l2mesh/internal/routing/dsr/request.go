package dsr

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing/demand"
)

// A request is the cheapest copy of one so far.
type request = demand.Copy[frame.PathRequest]

// Seek implements routing.Seeker.
func (r *Router) Seek(now time.Duration, wish routing.Wish) {
	hops, e := 1, r.ByMAC[wish.Target.MAC]
	switch {
	case e == r.self:
		return
	case wish.Once || wish.Target == frame.Target{}:
		hops = frame.MaxHops
	case e != nil:
		if r.want(now, e); e.via != nil {
			return
		}
		e.usedAt, hops = now, e.searchHops()
	}
	if !r.searches.Start(now, wish, hops) {
		r.Drops.Add(drop.SearchLimit)
	}
}

// searchHops returns how far to look first: two hops further than the last route.
func (e *entry) searchHops() int { return len(e.Path) + 1 }

// discovery is the router as a demand.Protocol.
type discovery struct{ *Router }

func (r discovery) Found(s *demand.Search) bool {
	if e := r.ByMAC[s.Target.MAC]; e != nil {
		return e.via != nil && (s.Tries > 0 || !s.Once)
	}
	return !s.Once && r.directory.Finds(s.Target)
}

func (r discovery) Request(now time.Duration, s *demand.Search) {
	r.requestID++
	e := r.ByMAC[s.Target.MAC]
	q := frame.PathRequest{
		Flags: s.RequestFlags(r.directory, e != nil), HopLimit: s.Hops, ID: r.requestID, Profile: r.self.tag, Target: s.Target, Path: frame.Path{{Node: r.Self}},
	}
	if e != nil {
		if h := e.lost; h != nil && h.cost == frame.Infinity && !h.piggybacked && now < h.until { // so that no cache replies with that hop
			q.Records = append(q.Records, frame.PathError{From: e.lostAfter, To: h.to.mac})
		}
		if now-e.piggybackAt < demand.MaxWait {
			q.Records = append(q.Records, e.piggyback...)
		}
	}
	r.requests.Originate(now, request{Record: q})
}

func (r discovery) Failed(now time.Duration, s *demand.Search, retryAt time.Duration) {
	if e := r.ByMAC[s.Target.MAC]; e != nil && e.via == nil && !s.Once {
		r.change(now, e, func() { e.Fail(retryAt) })
	}
}

// costFrom returns that of the hop over which a record has come.
func costFrom(n *neighbor.Neighbor) frame.Metric {
	if !n.TwoWay() || n.Suspect() {
		return frame.OneWay
	}
	return n.Cost()
}

func (r *Router) receiveRequest(now time.Duration, from *neighbor.Neighbor, q frame.PathRequest) {
	if !q.Path.Valid() || q.Path.Final() != from.Node {
		r.Drops.Add(drop.Malformed)
		return
	}
	id, cost := demand.RequestID{Origin: q.Path[0].Node, Number: q.ID, Profile: q.Profile}, costFrom(from)
	if id.Origin != r.Self && !r.requests.Knows(id) {
		r.heedErrors(now, q.Records, true)
	}
	if r.learn(now, q.Path, measured); cost != frame.OneWay {
		r.learn(now, frame.Path{{Node: from.Node}, {Node: r.Self, Cost: cost}}, measured)
	}
	if q.Path.Index(r.Self) >= 0 || len(q.Path) > frame.MaxPathHops {
		return
	}
	q.Path, q.HopLimit, q.Records = append(q.Path, frame.Step{Node: r.Self, Cost: cost}), max(q.HopLimit, 1)-1, detached(q.Records)
	if r.requests.Hear(now, request{ID: id, Record: q, From: from, Metric: metricOf(q.Path), HopCost: cost}) {
		if origin := r.hear(now, id.Origin, q.Profile); origin != nil && q.Flags&frame.FromExit != 0 {
			r.want(now, origin)
		}
	}
}

// act replies to a request if we can, and reports whether it is to go further.
func (r *Router) act(now time.Duration, c *request) bool {
	q, origin := &c.Record, r.ByMAC[c.ID.Origin]
	cost := costFrom(c.From)
	if q.Path[len(q.Path)-1].Cost = cost; cost == frame.OneWay {
		// Such a hop is the last resort: it is left out until a request goes to the whole mesh.
		if r.neighbors.Confirm(now, c.From); r.neighbors.Sealed || q.HopLimit <= frame.MaxPathHops {
			return false
		}
	}
	if origin == nil {
		return false
	}
	e := r.ByMAC[q.Target.MAC]
	ours := e == r.self || r.directory.Has(q.Target)
	if ours {
		r.want(now, origin)
		r.accept(now, origin, q.Records)
	}
	// If every node piggybacked a reply, one request would cause as many floods.
	if ours || r.directory.Fits(q.Flags) && (q.Path.TwoWay() || origin.via != nil || q.Flags&frame.WantsEveryone == 0) {
		origin.informed = true
		records := []frame.Record{frame.PathReply{Path: q.Path}}
		if q.Flags&frame.WantsProfile != 0 {
			records = append(records, r.directory.SmallProfile(r.Self)...)
		}
		r.tell(now, q.Path, records...)
	}
	return !ours && !r.answerFromCache(now, q, e) && q.HopLimit > 0
}

// answerFromCache replies in the target's place, but only by a route that carries data. Every request leaves hops
// with all who hear it, and replies by those would be many and often stale.
func (r *Router) answerFromCache(now time.Duration, q *frame.PathRequest, e *entry) bool {
	isReply := func(record frame.Record) bool { return record.RecordType() == frame.RecordPathReply }
	idle := func(h *hop) bool { return now-h.usedAt >= neighbor.UsePeriod }
	if e == nil || e.via == nil || slices.ContainsFunc(e.route, idle) || slices.ContainsFunc(q.Records, isReply) {
		return false
	}
	path := slices.Concat(q.Path, e.Path[1:])
	if !path.Valid() || !q.Path.TwoWay() {
		return false
	}
	r.tell(now, q.Path, frame.PathReply{Path: path})
	return true
}

// receiveReply learns a path from the node that has sent it, which has seen the hops up to its next.
func (r *Router) receiveReply(now time.Duration, sender *entry, path frame.Path) {
	seen := path.Index(sender.mac)
	if !path.Valid() || seen < 0 {
		r.Drops.Add(drop.Malformed)
		return
	}
	r.learn(now, path, hearsay)
	r.learn(now, path[:min(seen+2, len(path))], measured)
	if path.Final() == sender.mac {
		r.want(now, sender)
	}
}
