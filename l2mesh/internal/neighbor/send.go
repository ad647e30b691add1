package neighbor

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// goodbyes is how often a goodbye is sent, since nobody will be there to repeat a lost one.
const goodbyes = 3

// An Outgoing is the records for one control frame, and where it goes.
type Outgoing struct {
	Link    *Link
	To      frame.MAC
	MTU     int
	Records []frame.Record
}

// Send queues a record for one neighbor, and charges it to the budget.
func (t *Table) Send(n *Neighbor, r frame.Record, u Urgency) {
	if t.OnDemand && !n.helloQueued {
		t.introduce(n)
	}
	if n.queue.Empty() {
		t.queued = append(t.queued, n)
	}
	t.charge(n.Link, n, &n.queue, r, u)
	n.queue.Add(r)
}

// Broadcast does so for every link that has a two-way neighbor. Requests for routes, and DSR's records for a
// one-way hop, also go where there is none.
func (t *Table) Broadcast(r frame.Record, u Urgency) {
	kind := r.RecordType()
	for _, l := range t.links {
		if l.twoWay > 0 || kind == frame.RecordRouteRequest || kind == frame.RecordPathRequest || kind == frame.RecordRouted {
			t.charge(l, nil, &l.queue, r, u)
			l.queue.Add(r)
		}
	}
}

// Broadcasting reports whether a broadcast is about to leave, which further records can join.
func (t *Table) Broadcasting() bool {
	for _, l := range t.links {
		if l.broadcasting() {
			return true
		}
	}
	return false
}

func (l *Link) broadcasting() bool { return l.helloDue || !l.queue.Empty() }

// Flush hands all that is queued to send, and returns the table's next deadline. Broadcasts go first,
// so that a neighbor has our latest routes when it reads a request.
func (t *Table) Flush(now time.Duration, send func(Outgoing)) time.Duration {
	for _, l := range t.links {
		if l.broadcasting() {
			t.addHello(now, l)
			mtu := l.BroadcastMTU()
			for records := range l.queue.Take(mtu - t.trailer()) {
				t.meter(l, nil, records)
				send(Outgoing{l, frame.Broadcast(), mtu, records})
			}
		}
		l.budget.pending = l.requestsAir
	}
	for _, n := range t.queued {
		n.helloQueued = false
		present := t.byKey[n.key()] == n
		if padded, due := t.takePadded(n); due && present {
			send(padded)
		}
		for records := range n.queue.Take(n.MTU() - t.trailer()) {
			if present {
				t.meter(n.Link, n, records)
				send(Outgoing{n.Link, n.Addr, n.MTU(), records})
			}
		}
	}
	clear(t.queued)
	t.queued = t.queued[:0]
	return t.deadline()
}

// meter takes a frame from the budget, unless chargeProbe has, or it is part of a train.
func (t *Table) meter(l *Link, to *Neighbor, records []frame.Record) {
	if !l.Radio {
		return
	}
	size := frame.ControlHeaderLen + t.trailer()
	for _, r := range records {
		size += frame.RecordLen(r)
	}
	air, b := l.airTime(to, size), &l.budget
	b.metered += air
	switch records[len(records)-1].(type) {
	case frame.Probe, frame.Answer, frame.Train, frame.Timing:
	default:
		b.all.spend(air)
	}
}

func (t *Table) trailer() int {
	if t.Sealed {
		return frame.SignatureLen
	}
	return 0
}

// Goodbye hands send the frames that tell all neighbors that this node stops.
func (t *Table) Goodbye(send func(Outgoing)) {
	for range goodbyes {
		for _, l := range t.links {
			send(Outgoing{l, frame.Broadcast(), l.MTU, []frame.Record{frame.Goodbye{}}})
		}
	}
}
