package lan

import (
	"hash/crc32"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// A flood that crosses a LAN enters the mesh again with another origin, so only its content shows
// that it is not new.

const (
	// crossingLimit is the most contents that are remembered.
	crossingLimit = 4096
	// A new content displaces the oldest of crossingWays.
	crossingWays = 8
)

// Every flood is hashed, and processors have instructions for these two sums.
var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A crossing is a flood's passage through our TAP.
type crossing struct {
	hash   uint64
	origin frame.MAC
	at     time.Duration
}

// life returns how long the crossing makes a repeat of c from the given origin.
func (x crossing) life(c carried.Frame, origin frame.MAC) time.Duration {
	// A second copy of a request for an address does no harm, and a lost one would make the host wait.
	if origin == x.origin || c.AsksForAddress() {
		return repeatLife
	}
	return copyLife
}

type crossings struct {
	mu    sync.Mutex
	slots *[crossingLimit]crossing // made on first use
}

// update hands change the last crossing of c's content, which is long ago if there was none.
func (t *crossings) update(c carried.Frame, change func(last *crossing)) {
	hash := uint64(crc32.ChecksumIEEE(c.Bytes))<<32 | uint64(crc32.Checksum(c.Bytes, castagnoli))
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.slots == nil {
		t.slots = new([crossingLimit]crossing)
	}
	set := t.slots[hash%(crossingLimit/crossingWays)*crossingWays:][:crossingWays]
	oldest := &set[0]
	for i := range set {
		if set[i].hash == hash {
			change(&set[i])
			return
		}
		if set[i].at < oldest.at {
			oldest = &set[i]
		}
	}
	*oldest = crossing{hash: hash, at: pace.LongAgo}
	change(oldest)
}

// isDuplicate reports whether a flood with this content has lately crossed our TAP, and must not again. The
// origin is this node for a frame from the TAP. A host may repeat itself, unless the mesh is split.
// That holds for a node that knows of no LAN too: it may have just started, and be what joins a split mesh.
func (p Pass) isDuplicate(c carried.Frame, origin frame.MAC) bool {
	return p.crossedLately(c, origin, p.split(p.routes))
}

func (p Pass) crossedLately(c carried.Frame, origin frame.MAC, split bool) (duplicate bool) {
	looped := false
	p.crossed.update(c, func(last *crossing) {
		duplicate = p.Now-last.at < last.life(c, origin) && (split || last.origin != origin)
		looped = split && last.origin != origin && p.Now-last.at < loopTime
		if !duplicate {
			last.origin, last.at = origin, p.Now
		}
	})
	switch {
	case looped:
		p.Drops.Add(drop.Looped)
	case duplicate:
		p.Drops.Add(drop.Duplicate)
	}
	return duplicate
}

// FromOtherPart reports whether an address's frames may be put on the LAN by a member that the mesh does not join us to.
// Routes show a split and its end late, so a suspect route to that member is enough, and so is a node that we have lost.
func (p Pass) FromOtherPart(from frame.MAC) bool {
	if len(p.Members) == 0 {
		return false
	}
	member, _, ok := p.heard.Get(p.Now, from)
	return p.routes.Reach(from) == Lost || ok && p.IsMember(member) && p.routes.Reach(member) != Healthy
}

// AdmitUnicast reports whether a frame from the TAP may go to one node. If two LANs connect the parts of a split
// mesh, each part may look for a host on the LAN that leads to the other, and pass its frames round for ever.
func (p Pass) AdmitUnicast(c carried.Frame) bool {
	return !p.FromOtherPart(c.Source()) || !p.crossedLately(c, p.Self, true)
}

// noteOnLAN remembers a flood on our LAN that we leave alone. Another member may have put it there,
// even one whose beacon is yet to come, or for a node that we have no route to yet.
func (p Pass) noteOnLAN(c carried.Frame) {
	if !c.Destination().IsGroup() {
		return
	}
	p.crossed.update(c, func(last *crossing) {
		// What we have only just put there keeps its origin.
		if last.origin == p.Self || p.Now-last.at >= loopTime {
			last.origin, last.at = p.Self, p.Now
		}
	})
}
