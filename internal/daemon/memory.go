package daemon

import (
	"runtime/debug"

	"github.com/l2mesh/l2mesh/internal/host/memory"
)

// leastMemoryLimit leaves room for the runtime's own tables, below which the collector would never rest.
const leastMemoryLimit = 12 << 20

// limitMemory makes the collector work harder when the tables are nearly full, where it would let the
// heap grow to twice their size.
func limitMemory() {
	if !memory.UserLimited() {
		debug.SetMemoryLimit(int64(max(memory.Fit(memory.Full), leastMemoryLimit)))
	}
}
