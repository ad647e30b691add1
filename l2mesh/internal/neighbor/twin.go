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
	maxDisplaced = 4
	// aliveFrames new frames show that a displaced node lives. Fewer may be ones that we missed before it died.
	aliveFrames = 8
	// claimInterval separates the Claim records that tell them, and is longer than a dead incarnation's frames take to arrive.
	claimInterval = 2 * time.Second
	sharedMemory  = 4 * claimInterval
)

// An incarnation is a former neighbor whose link address another has taken.
type incarnation struct {
	boot    frame.BootID
	counter frame.HopCounter // the highest that it has signed with; a frame up to there is a recording
	frames  int
}

// noteDisplaced remembers whom n is about to displace.
func (n *Neighbor) noteDisplaced(now time.Duration) {
	n.claimAt = now + claimInterval
	for _, old := range n.Link.neighbors {
		if old.twoWay && old.Addr == n.Addr {
			latest := incarnation{boot: old.Boot}
			if old.fresh != nil {
				latest.counter = old.fresh.highest
			}
			n.displaced = append([]incarnation{latest}, old.displaced[:min(len(old.displaced), maxDisplaced-1)]...)
		}
	}
}

// fromDisplaced reports whether the sender of a frame has lost its address to a present neighbor.
func (t *Table) fromDisplaced(now time.Duration, in Incoming) bool {
	for _, n := range in.Link.neighbors {
		i := slices.IndexFunc(n.displaced, func(r incarnation) bool { return r.boot == in.Boot })
		if i < 0 || n.Addr != in.From || t.OnDemand && now-n.heardAt > minSilence { // it may have left without a word
			continue
		}
		r := &n.displaced[i]
		if t.Sealed && in.Counter <= r.counter {
			t.Drops.Add(drop.Replayed)
			return true
		}
		r.counter, r.frames = in.Counter, min(r.frames+1, aliveFrames)
		if now >= n.claimAt && r.frames == aliveFrames {
			n.claimAt = now + claimInterval
			t.Send(n, frame.Claim{Node: in.From}, Normal)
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
