package forward

import (
	"bytes"
	"slices"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// holdPeriod is the longest that a frame waits for a repair.
	holdPeriod = time.Second
	// holdLimit is the most frames that wait. With more, all take their chance on the old route.
	holdLimit = 128
)

type heldPacket struct {
	routed
	until time.Duration
}

type holdQueue struct {
	mu      sync.Mutex
	packets []heldPacket
	until   time.Duration // the earliest of theirs
	// Until overflowed, frames that have a hop do not wait, since they filled the queue.
	overflowed time.Duration
}

// hold keeps a copy of the packet, and reports whether it has dealt with it.
func (p pass) hold(r routed, until time.Duration) bool {
	q := &p.held
	q.mu.Lock()
	if p.state.Load() != p.State { // Publish has been, and would not come back for this packet
		q.mu.Unlock()
		p.begin(p.now, p.sink).route(r)
		return true
	}
	defer q.mu.Unlock()
	if p.Routes.Get(r.final).Hop != nil && (p.now < q.overflowed || len(q.packets) >= holdLimit) {
		if p.now >= q.overflowed {
			q.overflowed = min(until, p.now+holdPeriod)
			p.releaseRoutable()
		}
		return false
	}
	if len(q.packets) >= holdLimit || p.OnDemand && !hasRoom(q.packets, func(h heldPacket) bool { return h.final == r.final }) {
		return false
	}
	longest := holdPeriod
	if p.OnDemand && r.in == nil {
		longest = searchPeriod
	}
	if until = min(until, p.now+longest); len(q.packets) == 0 || until < q.until {
		q.until = until
		p.sink.Wake()
	}
	r.packet = bytes.Clone(r.packet)
	q.packets = append(q.packets, heldPacket{r, until})
	return true
}

// releaseRoutable sends the held packets that have a hop, so that later ones do not overtake them.
// The caller holds the lock.
func (p pass) releaseRoutable() {
	p.held.packets = slices.DeleteFunc(p.held.packets, func(held heldPacket) bool {
		route := p.Routes.Get(held.final)
		if route.Hop != nil {
			p.sendBy(route, held.routed)
		}
		return route.Hop != nil
	})
}

// HeldUntil returns when the first held frame must be released, or pace.Never if there is none.
func (f *Forwarder) HeldUntil() time.Duration {
	deferred := min(f.Port.DeferredUntil(), f.waiting.until(), f.checks.until())
	if f.State().OnDemand {
		deferred = min(deferred, f.demand.until(), f.questions.until())
	}
	f.held.mu.Lock()
	defer f.held.mu.Unlock()
	if len(f.held.packets) == 0 {
		return deferred
	}
	return min(f.held.until, deferred)
}

// Publish makes s the state to forward by, and deals with the frames that need wait no longer. It returns
// the pass for the LAN's own frames.
func (f *Forwarder) Publish(now time.Duration, s *State, sink Sink) lan.Pass {
	p, q := pass{f, s, now, sink}, &f.held
	var released []heldPacket
	q.mu.Lock()
	earlier := f.state.Swap(s)
	kept := q.packets[:0]
	q.until = pace.Never
	for _, held := range q.packets {
		if until := min(held.until, s.Routes.Get(held.final).HoldUntil); now < until {
			kept, q.until = append(kept, held), min(q.until, until)
		} else {
			released = append(released, held)
		}
	}
	clear(q.packets[len(kept):])
	q.packets = kept
	q.mu.Unlock()
	for _, held := range released {
		p.sendBy(s.Routes.Get(held.final), held.routed)
	}
	if s.OnDemand || earlier.OnDemand {
		p.releaseLocated()
		p.floodNewNeighbors(earlier)
	}
	p.lan().ReleaseFloods()
	p.releaseRepeats()
	p.answerLate()
	p.floodUnanswered()
	return p.lan()
}
