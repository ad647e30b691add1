package demand

import (
	"iter"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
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
	// requestLimit bounds the requests that are remembered, each for requestLife, or if there are many for crowdedLife.
	requestLimit = 4096
	requestLife  = 30 * time.Second
	crowdedLife  = 6 * time.Second
	// senderLimit bounds the neighbors that are noted to have sent one request.
	senderLimit = 16
	// waitingLimit bounds those that wait for air time.
	waitingLimit = 256
	// MaxWait is the longest that a request or a reply does so.
	MaxWait = time.Second
)

// A RequestID has the origin's profile tag, since a node that restarts uses its numbers again.
type RequestID struct {
	Origin  frame.MAC
	Number  frame.Sequence
	Profile frame.ProfileTag
}

// A Copy is a request as it has come over one path.
type Copy[R frame.Record] struct {
	ID     RequestID
	Record R // as we would pass it on
	From   *neighbor.Neighbor
	// Metric is that of the whole path, and HopCost that of its last hop.
	Metric, HopCost frame.Metric
	// Overheard says that no copy so far has asked the node to pass it on. Senders are the first senderLimit that have sent one.
	Overheard bool
	Senders   []*neighbor.Neighbor
	// To is the one neighbor that it goes on to, or nil for all.
	To *neighbor.Neighbor
}

type request[R frame.Record] struct {
	Copy[R] // the cheapest so far
	heardAt time.Duration
	dueAt   time.Duration // when to act on it, or when it was last sent
	// acted is the metric of the copy that we have acted on, if any.
	acted frame.Metric
}

// Requests are those that a node has heard or sent.
type Requests[R frame.Record] struct {
	config  routing.Config
	byID    map[RequestID]*request[R]
	all     []*request[R] // the oldest first
	waiting []*request[R]
	sent    []*request[R] // the latest
}

// NewRequests returns an empty table.
func NewRequests[R frame.Record](config routing.Config) *Requests[R] {
	return &Requests[R]{config: config, byID: map[RequestID]*request[R]{}}
}

// Knows reports whether a copy of a request has come.
func (t *Requests[R]) Knows(id RequestID) bool { return t.byID[id] != nil }

// Latest yields the cheapest copy of each request, the latest request first.
func (t *Requests[R]) Latest() iter.Seq[*Copy[R]] {
	return func(yield func(*Copy[R]) bool) {
		for _, q := range slices.Backward(t.all) {
			if !yield(&q.Copy) {
				return
			}
		}
	}
}

// add reports whether there was room.
func (t *Requests[R]) add(now time.Duration, q *request[R]) bool {
	for len(t.all) > 0 && now-t.all[0].heardAt > requestLife || len(t.all) == requestLimit && now-t.all[0].heardAt > crowdedLife {
		delete(t.byID, t.all[0].ID)
		t.all[0], t.all = nil, t.all[1:]
	}
	if len(t.all) >= requestLimit || len(t.waiting) >= waitingLimit {
		return false
	}
	t.byID[q.ID], t.all = q, append(t.all, q)
	return true
}

// Hear keeps a copy of another node's request, and reports true, if it is the cheapest so far.
func (t *Requests[R]) Hear(now time.Duration, c Copy[R]) bool {
	q := t.byID[c.ID]
	first := q == nil
	if first {
		if q = (&request[R]{Copy: c, heardAt: now, acted: frame.Infinity}); !t.add(now, q) {
			t.config.Drops.Add(drop.SearchLimit)
			return false
		}
	}
	if now-q.heardAt > MaxWait {
		return false
	}
	if len(q.Senders) < senderLimit && !slices.Contains(q.Senders, c.From) {
		q.Senders = append(q.Senders, c.From)
	}
	cheapest := first || c.Metric < q.Metric
	if q.Overheard && !c.Overheard {
		q.Overheard, q.acted = false, frame.Infinity
	} else if !cheapest {
		return false
	}
	if cheapest {
		q.Record, q.From, q.Metric, q.HopCost = c.Record, c.From, c.Metric, c.HopCost
	}
	if Cheaper(q.Metric, q.acted) {
		t.schedule(now, q)
	}
	return cheapest
}

func (t *Requests[R]) schedule(now time.Duration, q *request[R]) {
	delay := min(hopDelay*time.Duration(max(q.HopCost, neighbor.GoodCost)-neighbor.GoodCost)/time.Duration(neighbor.GoodCost), maxDelay)
	dueAt := now + delay + min(t.config.Sender.Jitter(), pace.Between(t.config.Rand, 0, maxJitter))
	if slices.Contains(t.waiting, q) {
		q.dueAt = min(q.dueAt, dueAt)
	} else {
		q.dueAt, t.waiting = dueAt, append(t.waiting, q)
	}
}

// Cheaper reports whether a metric is a fifth below another.
func Cheaper(m, than frame.Metric) bool { return m <= than-than/5 }

// Worse reports whether a metric is half as high again as it was.
func Worse(m, before frame.Metric) bool { return m >= before.Plus(before/2) }

// Originate sends a request of the node's own.
func (t *Requests[R]) Originate(now time.Duration, c Copy[R]) {
	t.send(now, &request[R]{Copy: c}, neighbor.Urgent)
}

func (t *Requests[R]) send(now time.Duration, q *request[R], u neighbor.Urgency) {
	if q.To != nil {
		t.config.Sender.Send(q.To, q.Record, neighbor.Urgent)
		return
	}
	t.config.Sender.Broadcast(q.Record, u)
	t.sent = slices.DeleteFunc(t.sent, func(other *request[R]) bool { return other == q })
	q.dueAt, t.sent = now, append(t.sent[max(len(t.sent)-repeatLimit, 0):], q)
}

// Advance gives act the requests that are due, and passes on those for which that says so. It returns the next deadline.
func (t *Requests[R]) Advance(now time.Duration, act func(now time.Duration, c *Copy[R]) (passOn bool)) time.Duration {
	sender, deadline := t.config.Sender, pace.Never
	t.waiting = slices.DeleteFunc(t.waiting, func(q *request[R]) bool {
		dueAt := max(q.dueAt, sender.ReadyAt(nil, neighbor.Normal))
		if now < dueAt && (now < q.dueAt || !sender.Broadcasting()) {
			deadline = min(deadline, dueAt)
			return false
		}
		if q.acted = q.Metric; now-q.heardAt < MaxWait && act(now, &q.Copy) {
			t.send(now, q, neighbor.Normal)
		}
		return true
	})
	if len(t.sent) > 0 && sender.Responding() {
		for _, q := range t.sent {
			if age := now - q.dueAt; age > 0 && age < repeatPeriod {
				sender.Broadcast(q.Record, neighbor.Normal)
			}
		}
	}
	return deadline
}
