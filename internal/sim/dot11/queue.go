package dot11

import (
	"math/rand/v2"
	"time"
)

// The limits of each queue.
const (
	maxQueued = 500
	maxDelay  = 500 * time.Millisecond
)

// A queue is one access category of a radio. A frame that is being retried stays at its head.
type queue struct {
	frames  []*queued
	window  slots
	backoff slots
}

type queued struct {
	Frame
	since    time.Duration
	chain    chain // nil before the first try
	tries    int
	received bool // so a repeat is acknowledged and discarded
}

func (q *queue) push(now time.Duration, f Frame) {
	if len(q.frames) == maxQueued {
		f.QueueDropped()
		return
	}
	q.frames = append(q.frames, &queued{Frame: f, since: now})
}

func (q *queue) pop() { q.frames[0], q.frames, q.window = nil, q.frames[1:], minWindow }

func (q *queue) clear() { q.frames, q.window = nil, minWindow }

func (q *queue) expire(now time.Duration) {
	for len(q.frames) > 0 && now-q.frames[0].since > maxDelay {
		q.frames[0].QueueDropped()
		q.pop()
	}
}

func (q *queue) widen() { q.window = min(2*q.window+1, maxWindow) }

func (q *queue) drawBackoff(random *rand.Rand) { q.backoff = slots(random.IntN(int(q.window) + 1)) }
