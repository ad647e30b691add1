package kernel

import (
	"os"
	"slices"
	"strconv"
	"strings"
)

// SendDrops returns how many frames the named interfaces have dropped instead of sending them. One
// that does not exist has dropped none. Unlike netlink, it never waits for a change of configuration.
func SendDrops(names ...string) uint64 {
	table, _ := os.ReadFile("/proc/thread-self/net/dev") // without it we know of none
	return sendDropsIn(string(table), names)
}

func sendDropsIn(table string, names []string) (total uint64) {
	const column = 11 // after the eight for receiving: bytes, packets, errs, drop
	for line := range strings.Lines(table) {
		name, counts, _ := strings.Cut(strings.TrimSpace(line), ":")
		if fields := strings.Fields(counts); slices.Contains(names, name) && len(fields) > column {
			drops, _ := strconv.ParseUint(fields[column], 10, 64)
			total += drops
		}
	}
	return total
}
