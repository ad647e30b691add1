package neighbor

import "time"

// A radio link usually fades: hellos are lost before unicast is, and the route moves in time. Where
// nodes pass behind walls there is no such warning, and only probes can limit the loss. A link tells
// the two cases apart by whether neighbors that miss hellos are heard again.

const (
	// A link is watched closely while its breaks exceed its gaps by abruptBreaks, and the last break is
	// younger than abruptPeriod.
	abruptBreaks = 4
	abruptPeriod = 30 * time.Second
)

// breaks scores how a link's neighbors have lately been lost.
type breaks struct {
	score  int
	lastAt time.Duration
}

func (b *breaks) abrupt() bool { return b.score >= abruptBreaks }

// noteBreak counts a neighbor that has become suspect.
func (b *breaks) noteBreak(now time.Duration) {
	b.score, b.lastAt = min(b.score+1, 2*abruptBreaks), now
}

// noteGap counts a hello that came after a lost one, before its sender became suspect.
func (b *breaks) noteGap() { b.score = max(b.score-2, 0) }

func (b *breaks) expire(now time.Duration) {
	if now-b.lastAt > abruptPeriod {
		b.score = 0
	}
}
