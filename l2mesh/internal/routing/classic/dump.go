package classic

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// A triggered update waits only so long as to take in all the frames of a neighbor's dump, and to
// keep neighbors from sending at the same instant.
const (
	minTriggerDelay = 10 * time.Millisecond
	maxTriggerDelay = 20 * time.Millisecond
)

// trigger asks for an update, which on a radio waits for room in the budget or for the next period.
func (r *Router) trigger(now time.Duration, u neighbor.Urgency) {
	r.urgency = max(r.urgency, u)
	if !r.silent && r.triggerAt == pace.Never {
		r.triggerAt = now + pace.Between(r.Rand, minTriggerDelay, maxTriggerDelay)
	}
}

// beginPeriod issues our next sequence number. The first period keeps the one that we have learnt.
func (r *Router) beginPeriod(now time.Duration) {
	if !r.silent {
		r.self.Sequence = r.self.Sequence.Next()
		wait := min(r.Sender.ReadyAt(nil, neighbor.Normal)-now, r.schedule.longestInterval())
		r.interval = max(r.schedule.nextInterval(r.changes, len(r.entries)), wait)
	}
	r.silent, r.changes, r.self.changed = false, 0, true
	r.periodAt = now + r.interval
}

// sendUpdate broadcasts a dump in the chapter's order: our own route, then those that changed
// significantly since the last full dump, then those with only a new number.
func (r *Router) sendUpdate(now time.Duration) {
	r.triggerAt = pace.Never
	r.self.advertised = r.self.Route.Route
	var significant, renumbered, others []*entry
	for _, e := range r.entries {
		switch {
		case e == r.self || e.deleted:
		case e.significant:
			significant = append(significant, e)
		case e.changed || e.awaited:
			renumbered = append(renumbered, e)
		default:
			others = append(others, e)
		}
	}
	head := append([]*entry{r.self}, significant...)
	size := len(head) + len(renumbered) + len(others)
	changed := len(significant) + len(renumbered)
	if r.self.changed {
		changed++
	}
	overdue := now-r.dumpedAt > timeoutPeriods*r.interval
	if !overdue && len(head) <= neighbor.MaxRoutes && !r.schedule.wantsFullDump(changed, size) {
		r.broadcast(frame.Incremental, append(head, r.inTurn(renumbered, neighbor.MaxRoutes-len(head))...))
		return
	}
	r.broadcast(frame.Full, slices.Concat(head, renumbered, others))
	r.dumpedAt = now
	for _, e := range r.entries {
		e.changed, e.significant = false, false
	}
}

// inTurn returns as many entries as there is room for, going on where the last dump stopped.
func (r *Router) inTurn(entries []*entry, room int) []*entry {
	if len(entries) <= room {
		return entries
	}
	start := r.turn % len(entries)
	r.turn = start + room
	return slices.Concat(entries[start:], entries[:start])[:room]
}

func (r *Router) broadcast(dump frame.Dump, entries []*entry) {
	for chunk := range slices.Chunk(entries, neighbor.MaxRoutes) {
		routes := make([]frame.Route, len(chunk))
		for i, e := range chunk {
			routes[i] = e.advertised
			routes[i].Interval = max(e.advertised.Interval, r.interval)
		}
		r.Sender.Broadcast(frame.Update{Dump: dump, Routes: routes}, r.urgency)
	}
	r.urgency = neighbor.Lazy
}
