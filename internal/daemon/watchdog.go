package daemon

import (
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/internal/link/kernelpath"
)

const (
	// A node that oversleeps its deadline by longestOversleep was stalled with the whole process.
	longestOversleep = 400 * time.Millisecond
	// drainPeriod is enough to discard all that has queued up meanwhile.
	drainPeriod = 50 * time.Millisecond
)

// A watchdog lets the data goroutines forward while the node's goroutine turns. Should that hang, they
// would go on by routes that nobody keeps free of loops. And frames that waited through a pause of the
// process may have arrived by another way long since.
type watchdog struct {
	from, until atomic.Int64
	refused     atomic.Uint64
}

func (l *watchdog) start(now time.Duration) { l.until.Store(int64(now + kernelpath.WatchdogPeriod)) }

// renew gives the node as long to work as the kernel does.
func (l *watchdog) renew(now time.Duration) {
	if now >= time.Duration(l.until.Load()) {
		l.from.Store(int64(now + drainPeriod))
	}
	l.start(now)
}

// sleep says that the node waits for events, until a deadline at the latest.
func (l *watchdog) sleep(now, deadline time.Duration) {
	l.renew(now)
	l.until.Store(int64(max(now, deadline) + longestOversleep))
}

// admits reports whether a frame may be forwarded, and counts it if not.
func (l *watchdog) admits(now time.Duration) bool {
	if now < time.Duration(l.until.Load()) && now >= time.Duration(l.from.Load()) {
		return true
	}
	l.refused.Add(1)
	return false
}
