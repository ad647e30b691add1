package dot11

import (
	"math"
	"time"
)

// The timing of 802.11g with the long slot, which is what ad hoc mode uses.
const (
	slot = 20 * time.Microsecond
	sifs = 10 * time.Microsecond
	difs = sifs + 2*slot
	// eifs follows a frame that could not be decoded, and leaves room for its slowest acknowledgment.
	eifs = sifs + dsssPreamble + 8*ackSize*time.Microsecond + difs

	minWindow slots = 15
	maxWindow slots = 1023

	never time.Duration = math.MaxInt64
)

type slots int

// A mac decides when its radio may send, by the distributed coordination function. Each queue
// contends on its own, with the same parameters.
type mac struct {
	queues   [2]queue // voice, which wins a tie, and best effort
	exchange exchange

	deferring bool          // the channel is busy, or an exchange of its own is not over
	reserved  time.Duration // until then the channel counts as busy, whatever is heard
	idleFrom  time.Duration // when the backoffs began to count down, or will
	due       time.Duration // when the first of them with a frame ends
	alarm     time.Duration // of the one queued alarm that counts; at or before due

	// Method values, made once, since each would allocate.
	onAlarm, onFrameEnd, onAckStart, onAckEnd, onTimeout func()
}

func (r *radio) initMAC() {
	r.queues = [2]queue{{window: minWindow}, {window: minWindow}}
	r.due, r.alarm = never, never
	r.onAlarm, r.onFrameEnd, r.onAckStart, r.onAckEnd, r.onTimeout = r.ring, r.endFrame, r.startAck, r.endAck, r.timeOut
}

func (r *radio) enqueue(f Frame) {
	now, q := r.clock.Now(), &r.queues[1]
	if f.Voice && f.To != Everyone {
		q = &r.queues[0]
	}
	if len(q.frames) == 0 && q.backoff == 0 && (r.deferring || now < r.reserved) {
		q.drawBackoff(r.random)
	}
	if q.push(now, f); !r.deferring {
		r.contend(now)
	}
}

func (m *mac) reserve(until time.Duration) { m.reserved = max(m.reserved, until) }

// sense stops or resumes the backoffs, and must follow every change of the radio's state.
func (r *radio) sense(now time.Duration) {
	deferring := r.busy() || r.exchange.queue != nil
	if deferring == r.deferring {
		return
	}
	if r.deferring = deferring; !deferring {
		r.idleFrom = max(now, r.reserved) + difs
		r.contend(now)
		return
	}
	noticed := now + detectTime
	if r.due >= noticed {
		r.due = never
	}
	if noticed > r.idleFrom {
		passed := 1 + slots((noticed-r.idleFrom)/slot) // a slot counts when it begins
		for i := range r.queues {
			r.queues[i].backoff = max(0, r.queues[i].backoff-passed)
		}
	}
}

func (m *mac) backoffEnd(q *queue) time.Duration { return m.idleFrom + time.Duration(q.backoff)*slot }

func (r *radio) contend(now time.Duration) {
	r.due = never
	for i := range r.queues {
		if q := &r.queues[i]; len(q.frames) > 0 {
			r.due = min(r.due, max(now, r.backoffEnd(q)))
		}
	}
	r.setAlarm()
}

// setAlarm leaves an earlier alarm in the clock's queue, since every frame heard moves the due time.
func (r *radio) setAlarm() {
	if r.due < r.alarm {
		r.alarm = r.due
		r.clock.At(r.alarm, r.onAlarm)
	}
}

func (r *radio) ring() {
	now := r.clock.Now()
	if r.alarm != now {
		return
	}
	if r.alarm = never; r.due > now {
		r.setAlarm()
		return
	}
	r.due = never
	var winner, loser *queue
	for i := range r.queues {
		q := &r.queues[i]
		// A frame too recent to notice may have stopped the count already.
		ready := q.backoff == 0 || !r.deferring && r.backoffEnd(q) <= now
		if q.expire(now); !ready || len(q.frames) == 0 {
			continue
		}
		if winner == nil {
			winner = q
		} else {
			loser = q
		}
	}
	switch {
	case winner != nil && !r.sending:
		if r.startFrame(winner); loser != nil { // it backs off as after a collision
			loser.widen()
			loser.drawBackoff(r.random)
		}
	case !r.deferring:
		r.contend(now)
	}
}
