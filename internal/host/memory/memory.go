// Package memory says how much of the machine's memory a node may use.
package memory

import (
	"fmt"
	"os"
	"runtime/debug"
	"sync"
)

const (
	// Full is the budget of a node with the full limits. With the program's own pages, the process then stays under 128 MiB.
	Full = 96 << 20
	// maxHalvings is for a machine with 32 MB.
	maxHalvings = 4
	// machineShare is how many budgets the machine must hold.
	machineShare = 4
)

// Halvings returns how often Full, and with it each large table and queue, is halved on this machine.
var Halvings = sync.OnceValue(func() int {
	if UserLimited() {
		return halvingsWithin(debug.SetMemoryLimit(-1))
	}
	info, _ := os.ReadFile("/proc/meminfo") // without it, the limits are the full ones
	return halvingsFor(string(info))
})

// UserLimited reports whether the user has chosen the budget.
func UserLimited() bool { return os.Getenv("GOMEMLIMIT") != "" }

// Fit returns what a limit becomes on this machine.
func Fit(limit int) int { return limit >> Halvings() }

func halvingsFor(meminfo string) int {
	var kibibytes int64
	if _, err := fmt.Sscanf(meminfo, "MemTotal: %d kB", &kibibytes); err != nil {
		return 0
	}
	return halvingsWithin(kibibytes << 10 / machineShare)
}

func halvingsWithin(budget int64) (n int) {
	for n < maxHalvings && Full>>n > budget {
		n++
	}
	return n
}
