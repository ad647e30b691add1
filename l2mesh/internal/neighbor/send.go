package neighbor

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// goodbyes is how often a goodbye is sent, since nobody will be there to repeat a lost one.
const goodbyes = 3

// A Letter is the records for one control frame.
type Letter struct {
	Link    *Link
	To      frame.MAC
	MTU     int
	Records []frame.Record
}

// Send queues a record for one neighbor, and charges it to the budget.
func (t *Table) Send(n *Neighbor, r frame.Record, u Urgency) {
	if n.outbox.Empty() {
		t.mail = append(t.mail, n)
	}
	t.charge(n.Link, n, &n.outbox, r, u)
	n.outbox.Add(r)
}

// Broadcast does so for every link that has a two-way neighbor.
func (t *Table) Broadcast(r frame.Record, u Urgency) {
	for _, l := range t.links {
		if l.twoWay > 0 {
			t.charge(l, nil, &l.outbox, r, u)
			l.outbox.Add(r)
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

func (l *Link) broadcasting() bool { return l.helloDue || !l.outbox.Empty() }

// Flush hands all that is queued to post, and returns the table's next deadline. Broadcasts go first,
// so that a neighbor has our latest routes when it reads a request.
func (t *Table) Flush(now time.Duration, post func(Letter)) time.Duration {
	for _, l := range t.links {
		if l.broadcasting() {
			t.addHello(now, l)
			mtu := l.BroadcastMTU()
			for records := range l.outbox.Take(mtu - t.trailer()) {
				t.meter(l, nil, records)
				post(Letter{l, frame.Broadcast(), mtu, records})
			}
		}
		l.budget.pending = l.requestsAir
	}
	for _, n := range t.mail {
		n.greeted = false
		present := t.byKey[n.key()] == n
		for records := range n.outbox.Take(n.MTU() - t.trailer()) {
			if present {
				t.meter(n.Link, n, records)
				post(Letter{n.Link, n.Addr, n.MTU(), records})
			}
		}
	}
	clear(t.mail)
	t.mail = t.mail[:0]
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

// Goodbye hands post the letters that tell all neighbors that this node stops.
func (t *Table) Goodbye(post func(Letter)) {
	for range goodbyes {
		for _, l := range t.links {
			post(Letter{l, frame.Broadcast(), l.MTU, []frame.Record{frame.Goodbye{}}})
		}
	}
}
