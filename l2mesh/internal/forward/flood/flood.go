// Package flood suppresses the duplicates of flooded frames.
package flood

import (
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/limit"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// OriginLimit is the most origins whose floods are tracked at once.
	OriginLimit = 16384
	// windowLen is how far a flood may lag behind its origin's latest and still be told from a duplicate.
	windowLen = 1024
	// memory is how long a silent origin is remembered: longer than any frame is under way, also one
	// that somebody holds back between two of a neighbor's proofs of freshness.
	memory        = 10 * time.Minute
	sweepInterval = 15 * time.Second

	// Rate is how many frames each origin may flood in a second, after a burst.
	Rate  = 5000
	burst = 8192
)

// A Verdict says what to do with a flood.
type Verdict uint8

// The verdicts.
const (
	New Verdict = iota
	Duplicate
	// Untracked means that there is no room for another origin, so the flood must be dropped.
	Untracked
	// TooFast means that the origin has exceeded Rate.
	TooFast
)

type origin struct {
	node frame.MAC
	boot frame.BootID
}

type window struct {
	latest frame.FloodNumber
	seen   [windowLen / 64]uint64
	usedAt time.Duration
	budget pace.Budget
}

// A Filter remembers the floods that have passed. It is safe for concurrent use.
type Filter struct {
	// Scale applies to OriginLimit.
	Scale limit.Scale

	mu      sync.Mutex
	windows map[origin]*window
	sweptAt time.Duration
}

// NewFilter returns a filter that has seen nothing.
func NewFilter() *Filter { return &Filter{windows: map[origin]*window{}, sweptAt: pace.LongAgo} }

// Check records a flood and says whether it was seen before.
func (f *Filter) Check(now time.Duration, flood frame.Flood) Verdict {
	f.mu.Lock()
	defer f.mu.Unlock()
	key := origin{flood.Origin, flood.Boot}
	w := f.windows[key]
	if w == nil {
		if f.sweep(now); len(f.windows) >= f.Scale.Of(OriginLimit) {
			return Untracked
		}
		w = &window{latest: flood.Number, budget: pace.NewBudget(time.Second/Rate, burst)}
		f.windows[key] = w
	}
	if !w.admit(flood.Number) {
		return Duplicate
	}
	if w.usedAt = now; !w.budget.Allow(now) {
		return TooFast
	}
	return New
}

func (f *Filter) sweep(now time.Duration) {
	if now-f.sweptAt < sweepInterval {
		return
	}
	f.sweptAt = now
	for key, w := range f.windows {
		if now-w.usedAt > memory {
			delete(f.windows, key)
		}
	}
}

func (w *window) admit(n frame.FloodNumber) bool {
	switch ahead := int32(n - w.latest); {
	case ahead <= -windowLen:
		return false
	case ahead >= windowLen:
		w.latest, w.seen = n, [len(w.seen)]uint64{}
	case ahead > 0:
		for w.latest != n {
			w.latest++
			word, bit := w.slot(w.latest)
			*word &^= bit
		}
	}
	word, bit := w.slot(n)
	fresh := *word&bit == 0
	*word |= bit
	return fresh
}

func (w *window) slot(n frame.FloodNumber) (word *uint64, bit uint64) {
	return &w.seen[n%windowLen/64], 1 << (n % 64)
}
