package neighbor

import (
	"time"

	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// A bucket is a token bucket of air time. Unlike a pace.Budget, its rate and size can change.
type bucket struct {
	rate  float64 // seconds gained in each second
	size  time.Duration
	spent time.Duration // as of at; above size it is overdrawn
	at    time.Duration
}

func (b *bucket) refill(now time.Duration) {
	b.spent, b.at = max(b.spent-scale(now-b.at, b.rate), 0), now
}

// spend takes what has been sent. Some frames go whatever is left, so the debt is bounded.
func (b *bucket) spend(air time.Duration) {
	const largestFrame = 13 * time.Millisecond
	b.spent = min(b.spent+air, 2*b.size+largestFrame)
}

// above returns what is left beyond a reserve, which is a share of the size.
func (b *bucket) above(reserve float64) time.Duration { return scale(b.size, 1-reserve) - b.spent }

// readyAt returns when anything is.
func (b *bucket) readyAt(reserve float64) time.Duration {
	if lack := -b.above(reserve); lack > 0 {
		return b.at + scale(lack, 1/b.rate) + time.Millisecond
	}
	return pace.LongAgo
}

func scale(d time.Duration, factor float64) time.Duration { return time.Duration(float64(d) * factor) }
