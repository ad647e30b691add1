package flood

import (
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// A Limiter holds a node's own floods to Rate. Its burst is the smaller, so that floods which bunch
// up on their way still pass other nodes' filters. It is safe for concurrent use.
type Limiter struct {
	mu     sync.Mutex
	budget pace.Budget
}

// NewLimiter returns a limiter with its whole burst left.
func NewLimiter() *Limiter { return &Limiter{budget: pace.NewBudget(time.Second/Rate, burst*3/4)} }

// Allow reports whether one more flood may go.
func (l *Limiter) Allow(now time.Duration) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.budget.Allow(now)
}
