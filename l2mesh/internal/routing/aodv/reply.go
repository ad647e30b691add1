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

const (
	// A reply that wants an acknowledgment is sent replyTries times, first after firstRetry and then twice as slowly.
	replyTries = 3
	firstRetry = 60 * time.Millisecond
	// A neighbor that has acknowledged none may not hear us, so its requests are ignored for blacklistPeriod.
	blacklistPeriod = 5 * time.Second
	// replyLimit bounds the replies that wait for air time or an acknowledgment.
	replyLimit = 512
)

// A reply is on its way to a neighbor. It gets its route as that is when it leaves.
type reply struct {
	frame.RouteReply
	to    *neighbor.Neighbor
	about *entry
	tries int
	dueAt time.Duration
}

// reply queues one, and makes its receiver a precursor.
func (r *Router) reply(now time.Duration, to *neighbor.Neighbor, about *entry, record frame.RouteReply) {
	r.replies = slices.DeleteFunc(r.replies, func(p *reply) bool { return p.to == to && p.about == about && p.To == record.To })
	if len(r.replies) >= replyLimit {
		r.Drops.Add(drop.SearchLimit)
		return
	}
	about.addPrecursor(to)
	r.replies = append(r.replies, &reply{RouteReply: record, to: to, about: about, dueAt: now})
}

func (r *Router) tellPrecursors(now time.Duration, e *entry) {
	for _, n := range e.precursors {
		r.reply(now, n, e, frame.RouteReply{To: frame.Broadcast()})
	}
}

func (r *Router) sendReplies(now time.Duration) time.Duration {
	deadline := pace.Never
	var unanswering []*neighbor.Neighbor
	r.replies = slices.DeleteFunc(r.replies, func(p *reply) bool {
		switch dueAt := max(p.dueAt, r.Sender.ReadyAt(p.to, neighbor.Urgent)); {
		case !p.to.TwoWay(), p.about != r.self && (p.about.via == nil || p.about.via == p.to):
			return true
		case now < dueAt:
			deadline = min(deadline, dueAt)
			return false
		case p.tries == replyTries:
			unanswering = append(unanswering, p.to)
			return true
		}
		if p.Flags &^= frame.WantsAck; p.tries > 0 || !p.to.JustProved(now) {
			p.Flags |= frame.WantsAck
		}
		p.Route = p.about.offer(now, activeLife)
		if r.Sender.Send(p.to, p.RouteReply, neighbor.Urgent); p.Flags&frame.WithProfile != 0 {
			for _, chunk := range r.directory.SmallProfile(p.Route.Destination) {
				r.Sender.Send(p.to, chunk, neighbor.Direct)
			}
		}
		p.dueAt = now + firstRetry<<p.tries + r.Sender.AnswerTimeout(p.to, neighbor.Urgent)
		if p.tries++; p.Flags&frame.WantsAck == 0 {
			return true
		}
		deadline = min(deadline, p.dueAt)
		return false
	})
	for _, n := range unanswering {
		r.NeighborDown(now, n)
		r.blacklist[n], deadline = now+blacklistPeriod, now
	}
	return deadline
}

func (r *Router) blacklisted(now time.Duration, n *neighbor.Neighbor) bool {
	until, listed := r.blacklist[n]
	return listed && now < until
}

func (r *Router) receiveAck(from *neighbor.Neighbor, ack frame.ReplyAck) {
	r.replies = slices.DeleteFunc(r.replies, func(p *reply) bool {
		return p.to == from && p.tries > 0 && ack == frame.ReplyAck{To: p.To, Destination: p.Route.Destination}
	})
}

func (r *Router) receiveReply(now time.Duration, from *neighbor.Neighbor, record frame.RouteReply) {
	if record.Flags&frame.WantsAck != 0 {
		r.Sender.Send(from, frame.ReplyAck{To: record.To, Destination: record.Route.Destination}, neighbor.Urgent)
	}
	offer, ok := r.extended(from, record.Route)
	if !ok {
		return
	}
	if record.To.IsGroup() {
		r.receiveNews(now, from, offer)
		return
	}
	e := r.consider(now, from, offer)
	if e == nil {
		return
	}
	if r.want(now, e); e.via == nil {
		// The destination's number is behind ours, as after a restart. A request by its MAC has it catch up.
		r.Seek(now, routing.Wish{Target: e.target()})
		return
	}
	back := r.ByMAC[record.To]
	if back == nil {
		return
	}
	back.addPrecursor(e.via)
	next := back.via
	if record.Flags&frame.Gratuitous == 0 && back != r.self {
		next = r.previousHop(record)
	}
	if next != nil && next != from {
		r.reply(now, next, e, record)
	}
}

// receiveNews takes an offer that nobody has asked for: from our next hop, or in a neighbor's hello. It must not
// draw a route onto a bad hop just because its number is newer.
func (r *Router) receiveNews(now time.Duration, from *neighbor.Neighbor, offer frame.Route) {
	best := demand.Detour
	if e := r.ByMAC[offer.Destination]; e != nil && e.via == from {
		best = frame.Infinity
	} else if e != nil && e.via != nil {
		best = e.route.Metric
	}
	if best == frame.Infinity || offer.Hops == 1 && !r.blacklisted(now, from) && demand.Cheaper(offer.Metric, best) {
		r.consider(now, from, offer)
	}
}
