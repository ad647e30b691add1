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

// The first copy of a request to arrive has often come over few, long and bad hops. So a node holds a copy back
// for longer the dearer its last hop was, passes on the cheapest that it has by then, and acts again if a much cheaper one comes.

const (
	// A request waits up to maxJitter, and hopDelay for each good hop that its last hop costs beyond the first, up to maxDelay.
	maxJitter = 15 * time.Millisecond
	hopDelay  = 60 * time.Millisecond
	maxDelay  = 150 * time.Millisecond
	// A request that has been sent joins the handshakes of the next repeatPeriod, with at most repeatLimit others.
	repeatPeriod = 600 * time.Millisecond
	repeatLimit  = 8
	// requestLimit bounds the requests that are remembered, each for requestLife, or if there are many for briefLife.
	requestLimit = 4096
	requestLife  = 30 * time.Second
	// waitingLimit bounds those that wait for air time, each for maxWait.
	waitingLimit = 256
	maxWait      = time.Second
	// A node replies in the target's place only by a route that has carried traffic within provenPeriod. Every request
	// leaves routes at all who hear it, and replies by those would be many and often stale.
	provenPeriod = activeLife / 2
)

// A requestID has the origin's profile tag, since a node that restarts uses its numbers again.
type requestID struct {
	origin   frame.MAC
	sequence frame.Sequence
	profile  frame.ProfileTag
}

// A request is the cheapest copy of one so far.
type request struct {
	frame.RouteRequest                    // as we would pass it on
	from               *neighbor.Neighbor // nil for our own
	heardAt            time.Duration
	dueAt              time.Duration // when to act on it, or when it was last sent
	// acted is the metric of the copy that we have acted on, if any.
	acted frame.Metric
}

func (q *request) id() requestID {
	return requestID{q.Origin.Destination, q.Origin.Sequence, q.Origin.Profile}
}

type requestTable struct {
	byID    map[requestID]*request
	all     []*request // the oldest first
	waiting []*request
	sent    []*request // the latest
}

// add reports whether there was room.
func (t *requestTable) add(now time.Duration, q *request) bool {
	for len(t.all) > 0 && now-t.all[0].heardAt > requestLife || len(t.all) == requestLimit && now-t.all[0].heardAt > briefLife {
		delete(t.byID, t.all[0].id())
		t.all[0], t.all = nil, t.all[1:]
	}
	if len(t.all) >= requestLimit || len(t.waiting) >= waitingLimit {
		return false
	}
	t.byID[q.id()], t.all = q, append(t.all, q)
	return true
}

// previousHop returns the neighbor from which the request that a reply answers has come, or nil.
func (t *requestTable) previousHop(reply frame.RouteReply) *neighbor.Neighbor {
	for _, q := range slices.Backward(t.all) {
		if q.Origin.Destination == reply.To && q.Origin.Sequence == reply.Request {
			return q.from
		}
	}
	return nil
}

// Seek implements routing.Seeker.
func (r *Router) Seek(now time.Duration, wish routing.Wish) {
	hops, e := 1, r.byMAC[wish.Target.MAC]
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

// searchHops returns how far to look first for a destination that has been found before.
func (e *entry) searchHops() int { return int(e.route.Hops) + 2 }

// discovery is the router as a demand.Protocol.
type discovery struct{ *Router }

func (r discovery) Found(s *demand.Search) bool {
	if e := r.byMAC[s.Target.MAC]; e != nil {
		return e.via != nil && (s.Tries > 0 || !s.Once)
	}
	return !s.Once && r.directory.Finds(s.Target)
}

func (r discovery) Request(now time.Duration, s *demand.Search) {
	r.renumber()
	q := &request{heardAt: now, dueAt: now, RouteRequest: frame.RouteRequest{
		Flags: s.Flags | frame.WantsGratuitous | frame.WantsProfile, HopLimit: s.Hops, Origin: r.self.offer(now, briefLife), Target: s.Target,
	}}
	if r.directory.LacksExit() {
		q.Flags |= frame.WantsExits
	}
	if e := r.byMAC[s.Target.MAC]; e != nil {
		if q.Flags, q.Sequence = q.Flags|frame.KnowsSequence, e.route.Sequence.Broken(); r.directory.HasProfile(s.Target.MAC) {
			q.Flags &^= frame.WantsProfile
		}
		if s.Tries > 1 && len(e.precursors) > 0 {
			r.reportLoss(now, e)
		}
	} else if s.Target.MAC.IsIndividual() && s.Hops == frame.MaxHops && !s.Once {
		q.Flags |= frame.WantsLANs
	}
	r.broadcast(now, q, neighbor.Urgent)
}

func (r discovery) Failed(now time.Duration, s *demand.Search, retryAt time.Duration) {
	switch e := r.byMAC[s.Target.MAC]; {
	case e == nil || e.via != nil:
	case s.Once: // a local repair
		r.reportLoss(now, e)
	default:
		r.change(now, e, func() { e.unreachable, e.paused, e.retryAt = true, true, retryAt })
	}
}

func (r *Router) broadcast(now time.Duration, q *request, u neighbor.Urgency) {
	r.Sender.Broadcast(q.RouteRequest, u)
	t := &r.requests
	t.sent = slices.DeleteFunc(t.sent, func(other *request) bool { return other == q })
	q.dueAt, t.sent = now, append(t.sent[max(len(t.sent)-repeatLimit, 0):], q)
}

func (r *Router) receiveRequest(now time.Duration, from *neighbor.Neighbor, record frame.RouteRequest) {
	var ok bool
	if record.Origin, ok = r.extended(from, record.Origin); !ok || record.Origin.Destination == r.Self {
		return
	}
	if r.blacklisted(now, from) {
		r.Drops.Add(drop.NotNeighbor)
		return
	}
	t, heard := &r.requests, &request{RouteRequest: record, from: from, heardAt: now, dueAt: pace.Never, acted: frame.Infinity}
	q := t.byID[heard.id()]
	switch {
	case q == nil:
		if q = heard; !t.add(now, q) {
			r.Drops.Add(drop.SearchLimit)
			return
		}
	case record.Origin.Metric >= q.Origin.Metric, now-q.heardAt > maxWait:
		return
	}
	e := r.consider(now, from, record.Origin)
	if e == nil {
		return
	}
	if e.via == nil { // others may yet take their route through us
		e.until = now + deletePeriod
	}
	if record.Flags&frame.FromExit != 0 {
		r.want(now, e)
	}
	q.RouteRequest, q.from = record, from
	if q.HopLimit = max(q.HopLimit, 1) - 1; !cheaper(record.Origin.Metric, q.acted) {
		return
	}
	delay := min(hopDelay*time.Duration(max(from.Cost(), neighbor.GoodCost)-neighbor.GoodCost)/time.Duration(neighbor.GoodCost), maxDelay)
	dueAt := now + delay + min(r.Sender.Jitter(), pace.Between(r.Rand, 0, maxJitter))
	if slices.Contains(t.waiting, q) {
		q.dueAt = min(q.dueAt, dueAt)
	} else {
		q.dueAt, t.waiting = dueAt, append(t.waiting, q)
	}
}

// cheaper reports whether a metric is a fifth below another.
func cheaper(m, than frame.Metric) bool { return m <= than-than/5 }

// sendRequests acts on those that are due, and returns the next deadline.
func (r *Router) sendRequests(now time.Duration) time.Duration {
	t, deadline := &r.requests, pace.Never
	t.waiting = slices.DeleteFunc(t.waiting, func(q *request) bool {
		dueAt := max(q.dueAt, r.Sender.ReadyAt(nil, neighbor.Normal))
		if now < dueAt && (now < q.dueAt || !r.Sender.Broadcasting()) {
			deadline = min(deadline, dueAt)
			return false
		}
		q.acted = q.Origin.Metric
		if now-q.heardAt < maxWait && q.from.TwoWay() && !r.answer(now, q) && q.HopLimit > 0 {
			r.broadcast(now, q, neighbor.Normal)
		}
		return true
	})
	if r.Sender.Responding() {
		for _, q := range t.sent {
			if age := now - q.dueAt; age > 0 && age < repeatPeriod {
				r.Sender.Broadcast(q.RouteRequest, neighbor.Normal)
			}
		}
	}
	return deadline
}

// answer replies to a request if we can, and reports whether that is the end of it.
func (r *Router) answer(now time.Duration, q *request) bool {
	record := frame.RouteReply{To: q.Origin.Destination, Request: q.Origin.Sequence}
	if q.Flags&frame.WantsProfile != 0 {
		record.Flags = frame.WithProfile
	}
	e, origin := r.byMAC[q.Target.MAC], r.byMAC[record.To]
	ours, knows := e == r.self || r.directory.Has(q.Target), q.Flags&frame.KnowsSequence != 0
	if ours || r.directory.Fits(q.Flags) {
		if e == r.self && knows { // after a restart, others know later numbers than we do
			r.self.route.Sequence = newer(r.self.route.Sequence, routing.Caught(q.Sequence))
		}
		if r.renumber(); ours {
			r.want(now, origin)
		}
		r.reply(now, q.from, r.self, record)
		return ours
	}
	switch {
	case e == nil:
		return false
	case knows && q.Sequence.After(e.route.Sequence):
		return false
	case e.via == nil || e.via == q.from || now-e.usedAt > provenPeriod || !neighbor.Healthy(e.route.Metric):
		q.Flags, q.Sequence = q.Flags|frame.KnowsSequence, e.route.Sequence.Broken()
		return false
	}
	r.want(now, e)
	r.reply(now, q.from, e, record)
	if q.Flags&frame.WantsGratuitous != 0 && origin != nil {
		r.reply(now, e.via, origin, frame.RouteReply{Flags: frame.Gratuitous, To: e.route.Destination})
	}
	return true
}
