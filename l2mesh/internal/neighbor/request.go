package neighbor

import (
	"cmp"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// On a radio, a small unicast to an idle neighbor takes longer than a broadcast, and ten times as long
// as the same bytes in a broadcast that goes anyway. So requests that can wait join the next hello,
// after a record that says whom they are for. The answers come by broadcast too.

// leastBroadcastRate is the product of the deliveries in and out below which requests go by unicast.
const leastBroadcastRate = 0.3

// A request waits for the link's next broadcast.
type request struct {
	frame.Addressee
	record frame.Record
}

// Ask sends a request to one neighbor, in whichever way costs least for its urgency.
func (t *Table) Ask(now time.Duration, n *Neighbor, r frame.Record, u Urgency) {
	l := n.Link
	if in, out := n.Delivery(); u > Normal || !l.Radio || l.hasVersion1() || u > Lazy && (in*out < leastBroadcastRate || l.load.congested) {
		t.Send(n, r, u)
		return
	}
	to, size := frame.Addressee{To: n.Addr}, frame.RecordLen(r)
	if u == Lazy {
		to.Flags = frame.RequestsLazy
	}
	if len(l.requests) == 0 || l.requests[len(l.requests)-1].Addressee != to {
		size += frame.RecordLen(to)
	}
	l.requests = append(l.requests, request{to, r})
	t.bringForward(now, l, l.readyAt(u, frameReserve))
	air := BroadcastTime(size) - BroadcastTime(0)
	l.requestsAir += air
	l.charge(air, u)
}

// AnswerTimeout returns how long the answer to a request may take.
func (t *Table) AnswerTimeout(n *Neighbor, u Urgency) time.Duration {
	switch l := n.Link; {
	case !l.Radio || u > Normal:
		return 2 * n.probes.rtt
	case u == Normal:
		return 2*n.probes.rtt + 3*(l.maxJitter()+jitterAmong(len(n.report)))
	default:
		return l.interval + n.hello.Interval
	}
}

// bringForward has the next hello go at about the given time, if that is earlier.
func (t *Table) bringForward(now time.Duration, l *Link, at time.Duration) {
	if at = max(at, now); at < l.earlyAt-l.maxJitter() {
		l.earlyAt = at + pace.Between(t.Rand, 0, l.maxJitter())
	}
}

func (l *Link) addRequests() {
	slices.SortStableFunc(l.requests, func(a, b request) int { return cmp.Or(a.To.Compare(b.To), cmp.Compare(a.Flags, b.Flags)) })
	for i, r := range l.requests {
		if i == 0 || r.Addressee != l.requests[i-1].Addressee {
			l.queue.Add(r.Addressee)
		}
		l.queue.Add(r.record)
	}
	l.requests, l.requestsAir = nil, 0
}

// ForUs yields the records of a frame, without the requests for other nodes. With each it yields how
// urgent the sender found it.
func (in Incoming) ForUs(yield func(frame.Record, Urgency) bool) {
	ours, u := true, Urgent
	for _, record := range in.Records {
		switch r := record.(type) {
		case frame.Addressee:
			if ours, u = r.To == in.Link.Addr, Normal; r.Flags&frame.RequestsLazy != 0 {
				u = Lazy
			}
			continue
		case frame.UpdateRequest, frame.SequenceRequest, frame.ProfileRequest:
			if !ours {
				continue
			}
		}
		if !yield(record, u) {
			return
		}
	}
}
