package dsdv

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// A request for a sequence number is repeated after firstRetry, or firstLazyRetry if no traffic
	// waits for it, and then ever more slowly.
	firstRetry     = 100 * time.Millisecond
	firstLazyRetry = 2 * time.Second
	lastRetry      = 16 * time.Second
	// duplicatePeriod is how long the same request is not sent to the same neighbor again.
	duplicatePeriod = firstRetry / 2
	// Frames are held until heldTries urgent requests have gone unanswered.
	heldTries = 4

	// A route that works but could be better waits until its number has a certain age, because a
	// new number costs every node an update. The age is agePerNode for each node of the mesh at a
	// gain of smallGain or less, falls as the gain grows, and is at least minAge.
	agePerNode = 200 * time.Millisecond
	smallGain  = 0.1
	minAge     = time.Second
)

// A request is the state of asking one destination for a new sequence number.
type request struct {
	askAt time.Duration // when to ask on our own behalf
	tries int

	sent   frame.SequenceRequest // the latest, by us or for others
	sentTo *peer
	sentAs neighbor.Urgency
	sentAt time.Duration
}

func (d *destination) requestState() *request {
	if d.request == nil {
		d.request = &request{askAt: pace.Never, sentAt: pace.LongAgo}
	}
	return d.request
}

// inUse reports whether changes to a route must hurry. Where frames cost nothing, all do.
func (r *Router) inUse(now time.Duration, d *destination) bool {
	return now < d.usedUntil || !r.Sender.Rationed()
}

// Use implements routing.Router.
func (r *Router) Use(now time.Duration, mac frame.MAC) {
	d := r.byMAC[mac]
	if d == nil {
		return
	}
	wasIdle := !r.inUse(now, d)
	if d.usedUntil = now + neighbor.UsePeriod; !wasIdle {
		return
	}
	r.queue(now, d)
	if d.request != nil {
		d.request.tries = 0
		r.choose(now, d)
	}
	if d.via != nil {
		r.hurry(now, d.via)
	}
}

// unfeasible returns the cheapest offer that would beat current, which may be nil, if only it were feasible.
func (d *destination) unfeasible(current *offer) *offer {
	return d.cheapest(func(o *offer) bool { return (current == nil || worthSwitching(current, o)) && !d.feasible(o) })
}

// wanted returns the least number that would make an offer feasible.
func (d *destination) wanted(o *offer) frame.Sequence {
	if o.metric < d.fd.metric {
		return d.fd.sequence
	}
	return d.fd.sequence.Next()
}

// starves reports whether the route is broken, or has a suspect link that the better offer avoids.
func starves(current, better *offer) bool {
	return current == nil || !neighbor.Healthy(current.total()) && current.total()-better.total() > neighbor.SuspectCost/2
}

// considerRequest schedules or cancels a request for a number that would make a better offer feasible.
func (r *Router) considerRequest(now time.Duration, d *destination, current *offer) {
	better := d.unfeasible(current)
	if better == nil {
		if d.request != nil {
			d.request.askAt, d.request.tries = pace.Never, 0
		}
		r.setStarved(now, d, false)
		return
	}
	q := d.requestState()
	if d.fd.sequence.After(q.sent.Sequence-2) && q.sent.Sequence != d.wanted(better) {
		q.tries = 0
	}
	starved := starves(current, better)
	switch {
	case starved && (q.tries == 0 || q.sentTo != better.from && r.inUse(now, d)):
		// The request follows our update, which may make the neighbor drop an offer through us.
		at := now
		if d.priority == active {
			at = max(now, r.sendAt(active))
		} else if !r.inUse(now, d) {
			at += r.Sender.Jitter()
		}
		q.askAt = min(q.askAt, at)
	case q.tries > 0:
	default:
		q.askAt = max(d.numberedAt+r.ageForGain(current, better), min(q.askAt, now+minAge))
	}
	r.setStarved(now, d, starved && (q.tries < heldTries || !r.inUse(now, d)))
	r.requesting.Add(d, q.askAt)
}

func (r *Router) setStarved(now time.Duration, d *destination, starved bool) {
	if before := d.forwarding(); starved != d.starved {
		d.starved = starved
		r.Observer.RouteChanged(now, before, d.forwarding())
	}
}

func (r *Router) ageForGain(current, better *offer) time.Duration {
	gain := float64(current.total()-better.total()) / float64(better.total())
	return max(time.Duration(float64(agePerNode)*float64(len(r.destinations))*smallGain/max(gain, smallGain)), minAge)
}

func (r *Router) askForSequence(now time.Duration, d *destination) time.Duration {
	q := d.request
	if now < q.askAt {
		return q.askAt
	}
	better := d.unfeasible(d.offerFrom(d.via))
	if better == nil {
		q.askAt = pace.Never
		return q.askAt
	}
	request := frame.SequenceRequest{Destination: d.route.Destination, Sequence: d.wanted(better), HopLimit: frame.MaxHops}
	urgency, retry := neighbor.Urgent, firstRetry
	if !r.inUse(now, d) {
		urgency, retry = neighbor.Lazy, firstLazyRetry
	}
	if at := r.Sender.ReadyAt(better.from.Neighbor, urgency); now < at {
		return at
	}
	r.sendRequest(now, d, better.from, request, urgency)
	q.askAt = now + r.Sender.AnswerTimeout(better.from.Neighbor, urgency) + pace.Backoff(retry, q.tries, lastRetry)
	if q.tries++; q.tries > heldTries && urgency == neighbor.Urgent {
		r.setStarved(now, d, false)
	}
	return q.askAt
}

func (r *Router) sendRequest(now time.Duration, d *destination, to *peer, request frame.SequenceRequest, u neighbor.Urgency) {
	q := d.requestState()
	period := duplicatePeriod
	if u == neighbor.Lazy {
		period = firstLazyRetry
	}
	if q.sent.Sequence == request.Sequence && q.sentAs >= u && q.sentTo == to && now-q.sentAt < period {
		return
	}
	q.sent, q.sentTo, q.sentAs, q.sentAt = request, to, u, now
	if r.Sender.Ask(now, to.Neighbor, request, u); u == neighbor.Urgent && to.Link.Radio {
		r.Sender.Expect(now, to.Neighbor)
	}
}

// satisfies reports whether a route numbered have is newer than the one that the asker is stuck with.
func satisfies(have frame.Sequence, request frame.SequenceRequest) bool {
	return have.After(request.Sequence - 2)
}

func (r *Router) receiveSequenceRequest(now time.Duration, from *peer, request frame.SequenceRequest, urgency neighbor.Urgency) {
	d := r.byMAC[request.Destination]
	if d == nil {
		return
	}
	request.Sequence &^= 1
	if urgency > neighbor.Lazy {
		d.askedUntil = now + neighbor.UsePeriod
		r.Use(now, request.Destination)
	}
	switch {
	case r.offered(d).Metric != frame.Infinity && satisfies(d.route.Sequence, request):
		// If we have advertised it, the asker missed that; otherwise it is on its way.
		if urgency == neighbor.Lazy || d.advertised.Sequence != d.route.Sequence {
			r.refresh(now, d)
		} else if now >= r.Sender.ReadyAt(from.Neighbor, urgency) {
			r.Sender.Send(from.Neighbor, frame.Update{
				Dump: frame.Refresh, From: r.version, To: r.version, Routes: []frame.Route{d.advertised.whole()},
			}, urgency)
		}
	case d == r.self:
		r.renumber(now, request.Sequence)
	case request.HopLimit > 1:
		request.HopLimit--
		if next := d.requestHop(from); next != nil && now >= r.Sender.ReadyAt(next.from.Neighbor, max(urgency, neighbor.Normal)) {
			r.sendRequest(now, d, next.from, request, urgency)
		}
	}
}

// requestHop returns the offer along which a request goes on. The new number comes back that way, so
// it must be one that we would then take.
func (d *destination) requestHop(asker *peer) *offer {
	next := d.cheapest(func(o *offer) bool { return o.from.Node != asker.Node })
	if current := d.offerFrom(d.via); next != nil && current != nil && current.from.Node != asker.Node && !worthSwitching(current, next) {
		return current
	}
	return next
}

func (r *Router) renumber(now time.Duration, sequence frame.Sequence) {
	r.self.route.Sequence = sequence
	r.queue(now, r.self)
}
