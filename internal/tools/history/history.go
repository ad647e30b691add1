// Package history remembers what a node has seen: events, the nodes that are gone, and the last hour of its links.
// It has no clock. Its times count from the machine's start, so that they hold when the date is set later.
package history

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	// retention is how long an event and a lost node are kept at most.
	retention = 30 * 24 * time.Hour
	// namePatience is how long a node's name may take to follow its route.
	namePatience = time.Second
)

// A History belongs to one goroutine. The zero value is empty.
type History struct {
	// Epoch is the date of time zero.
	Epoch time.Time

	logs   [topics][]*entry // each in order of ID
	lastID uint64
	nodes  map[frame.MAC]*node
	links  map[linkKey]*link
}

func (h *History) date(at time.Duration) time.Time { return h.Epoch.Add(at).Truncate(time.Millisecond) }
