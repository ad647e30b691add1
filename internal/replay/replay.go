// Package replay tells a counter's first use from its later ones.
package replay

import "sync/atomic"

const (
	blockLen = 16
	slots    = 128
	// Reorder is how far behind the latest a counter may be and still be sure to pass once.
	Reorder = (slots - 1) * blockLen
)

// A Window admits each counter below 2⁵² at most once. It is safe for concurrent use, and takes no lock.
type Window struct {
	// Ceiling, unless it is zero, is the first counter that is too high. Set it before the first use.
	Ceiling uint64
	floor   atomic.Uint64
	// Each slot holds the number of a block of counters, and a bit for each that has been seen. A
	// later block takes the slot over, and all of the earlier one then counts as seen.
	blocks [slots]atomic.Uint64
}

// Admit reports whether the counter is new, and records it.
func (w *Window) Admit(counter uint64) bool {
	if counter < w.floor.Load() || w.Ceiling != 0 && counter >= w.Ceiling {
		return false
	}
	block, bit := counter/blockLen, uint64(1)<<(counter%blockLen)
	slot := &w.blocks[block%slots]
	for {
		old := slot.Load()
		next := block<<blockLen | bit
		switch held := old >> blockLen; {
		case held > block, held == block && old&bit != 0:
			return false
		case held == block:
			next |= old
		}
		if slot.CompareAndSwap(old, next) {
			return true
		}
	}
}

// Raise makes all counters below floor count as seen. Only one goroutine may call it.
func (w *Window) Raise(floor uint64) { w.floor.Store(max(floor, w.floor.Load())) }
