package daemon

import (
	"os"
	"runtime/debug"
	"time"

	"github.com/l2mesh/l2mesh/internal/cli/build"
	"github.com/l2mesh/l2mesh/internal/host/memory"
)

const (
	// leastMemoryLimit leaves room for the runtime's own tables, below which the collector would never rest.
	leastMemoryLimit = 12 << 20
	// routerGCPercent is by how much the router build's heap grows between collections. It also
	// lowers the least size at which they begin, from 4 MiB to 1.
	routerGCPercent = 25
	// startPeriod is how long a new node has better things to do than tidy up.
	startPeriod = 5 * time.Second
)

// limitMemory makes the collector work harder when the tables are nearly full, where it would let the
// heap grow to twice their size.
func limitMemory() {
	if !memory.UserLimited() {
		debug.SetMemoryLimit(int64(max(memory.Fit(memory.Full), leastMemoryLimit)))
	}
	if build.Small && os.Getenv("GOGC") == "" {
		debug.SetGCPercent(routerGCPercent)
	}
}

// tidyMemory returns what only the start needed. That leaves garbage, and a node at rest seldom collects any.
func tidyMemory() {
	debug.FreeOSMemory()
	if build.Small {
		memory.ReleaseProgram()
	}
}
