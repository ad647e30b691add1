package neighbor

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
)

// Cloned machines can have one link address. Unicast cannot tell them apart, so only one can be our
// neighbor. The last to answer keeps the place, and both are told.
const (
	maxRivals = 4
	// rivalFrames new frames show that a rival lives. Fewer may be ones that we missed before it died.
	rivalFrames = 8
	// rebuffInterval separates the notices, and is longer than a dead incarnation's frames take to arrive.
	rebuffInterval = 2 * time.Second
	sharedMemory   = 4 * rebuffInterval
)

type rival struct {
	boot    frame.BootID
	counter frame.HopCounter // the highest that it has signed with; a frame up to there is a recording
	frames  int
}

// noteRivals remembers whom n is about to displace.
func (n *Neighbor) noteRivals(now time.Duration) {
	n.rebuffAt = now + rebuffInterval
	for _, old := range n.Link.neighbors {
		if old.twoWay && old.Addr == n.Addr {
			latest := rival{boot: old.Boot}
			if old.fresh != nil {
				latest.counter = old.fresh.highest
			}
			n.rivals = append([]rival{latest}, old.rivals[:min(len(old.rivals), maxRivals-1)]...)
		}
	}
}

// rebuffRival reports whether the sender of a frame has lost its address to a present neighbor.
func (t *Table) rebuffRival(now time.Duration, a Arrival) bool {
	for _, n := range a.Link.neighbors {
		i := slices.IndexFunc(n.rivals, func(r rival) bool { return r.boot == a.Boot })
		if i < 0 || n.Addr != a.From {
			continue
		}
		r := &n.rivals[i]
		if t.Sealed && a.Counter <= r.counter {
			t.Drops.Add(drop.Replayed)
			return true
		}
		r.counter, r.frames = a.Counter, min(r.frames+1, rivalFrames)
		if now >= n.rebuffAt && r.frames == rivalFrames {
			n.rebuffAt = now + rebuffInterval
			t.Send(n, frame.Claim{Node: a.From}, Normal)
		}
		return true
	}
	return false
}

// noteSharing looks for a sign that another node has our own address on the link.
func (l *Link) noteSharing(now time.Duration, from frame.MAC, c frame.Control) {
	if from == l.Addr || slices.ContainsFunc(c.Records, func(r frame.Record) bool {
		claim, ok := r.(frame.Claim)
		return ok && claim.Node == l.Addr
	}) {
		l.sharedUntil = now + sharedMemory
	}
}

// Shared reports whether another node has lately used our address on the link.
func (l *Link) Shared(now time.Duration) bool { return now < l.sharedUntil }
