package aodv

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing/demand"
)

// A node replies in the target's place only by a route that has carried traffic within provenPeriod. Every request
// leaves routes at all who hear it, and replies by those would be many and often stale.
const provenPeriod = activeLife / 2

// A request is the cheapest copy of one so far.
type request = demand.Copy[frame.RouteRequest]

// previousHop returns the neighbor from which the request that a reply answers has come, or nil.
func (r *Router) previousHop(reply frame.RouteReply) *neighbor.Neighbor {
	for q := range r.requests.Latest() {
		if q.ID.Origin == reply.To && q.ID.Number == reply.Request {
			return q.From
		}
	}
	return nil
}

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
		if e.usedAt, hops = now, e.searchHops(); r.zone != nil {
			hops += r.zone.Widening()
		}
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
	if e := r.ByMAC[s.Target.MAC]; e != nil {
		return (e.via != nil || r.zone != nil && r.zone.Reaches(s.Target.MAC)) && (s.Tries > 0 || !s.Once)
	}
	return !s.Once && r.directory.Finds(s.Target)
}

func (r discovery) Request(now time.Duration, s *demand.Search) {
	r.renumber()
	e := r.ByMAC[s.Target.MAC]
	q := frame.RouteRequest{
		Flags: s.RequestFlags(r.directory, e != nil) | frame.WantsGratuitous, HopLimit: s.Hops, Origin: r.self.offer(now, briefLife), Target: s.Target,
	}
	if e != nil {
		if q.Flags, q.Sequence = q.Flags|frame.KnowsSequence, e.route.Sequence.Broken(); r.directory.HasProfile(s.Target.MAC) {
			q.Flags &^= frame.WantsProfile
		}
		if s.Tries > 1 && len(e.precursors) > 0 {
			r.reportLoss(now, e)
		}
	}
	own := request{Record: q}
	if r.zone != nil {
		if !s.LastTry() { // which is flooded, in case the zones are wrong
			own.Record.Relays = []frame.MAC{r.Self}
		}
		var send bool
		if own.To, send = r.zone.Steer(now, &own.Record, nil); !send {
			return
		}
	}
	r.requests.Originate(now, own)
}

func (r discovery) Failed(now time.Duration, s *demand.Search, retryAt time.Duration) {
	switch e := r.ByMAC[s.Target.MAC]; {
	case e == nil || e.via != nil:
	case s.Once: // a local repair
		r.reportLoss(now, e)
	default:
		r.change(now, e, func() { e.Fail(retryAt) })
	}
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
	id := demand.RequestID{Origin: record.Origin.Destination, Number: record.Origin.Sequence, Profile: record.Origin.Profile}
	heard := request{ID: id, Record: record, From: from, Metric: record.Origin.Metric, HopCost: from.Cost()}
	heard.Overheard = r.zone != nil && len(record.Relays) > 0 && !slices.Contains(record.Relays, r.Self) && !r.directory.Has(record.Target) && record.Target.MAC != r.Self
	if heard.Record.HopLimit = max(record.HopLimit, 1) - 1; !r.requests.Hear(now, heard) {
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
}

// act reports whether a request is to go further.
func (r *Router) act(now time.Duration, q *request) bool {
	if !q.From.TwoWay() || r.ByMAC[q.ID.Origin] == nil || r.answer(now, q.From, &q.Record) || q.Overheard {
		return false
	}
	if r.zone == nil {
		q.Record.Relays = nil
		return q.Record.HopLimit > 0
	}
	var send bool
	q.To, send = r.zone.Steer(now, &q.Record, q.Senders)
	return send
}

// answer replies to a request if we can, and reports whether that is the end of it.
func (r *Router) answer(now time.Duration, from *neighbor.Neighbor, q *frame.RouteRequest) bool {
	record := frame.RouteReply{To: q.Origin.Destination, Request: q.Origin.Sequence}
	if q.Flags&frame.WantsProfile != 0 {
		record.Flags = frame.WithProfile
	}
	e, origin := r.ByMAC[q.Target.MAC], r.ByMAC[record.To]
	ours, knows := e == r.self || r.directory.Has(q.Target), q.Flags&frame.KnowsSequence != 0
	if ours || r.directory.Fits(q.Flags) {
		if e == r.self && knows { // after a restart, others know later numbers than we do
			r.self.route.Sequence = newer(r.self.route.Sequence, routing.Caught(q.Sequence))
		}
		if r.renumber(); ours {
			r.want(now, origin)
		}
		r.reply(now, from, r.self, record)
		return ours
	}
	switch {
	case e == nil:
		return false
	case knows && q.Sequence.After(e.route.Sequence):
		return false
	case e.via == nil || e.via == from || now-e.usedAt > provenPeriod || !neighbor.Healthy(e.route.Metric):
		q.Flags, q.Sequence = q.Flags|frame.KnowsSequence, e.route.Sequence.Broken()
		return false
	}
	r.want(now, e)
	r.reply(now, from, e, record)
	if q.Flags&frame.WantsGratuitous != 0 {
		r.reply(now, e.via, origin, frame.RouteReply{Flags: frame.Gratuitous, To: e.route.Destination})
	}
	return true
}
