package lan

import (
	"hash/fnv"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// A flood that crosses a LAN enters the mesh again with another origin, so only its content shows
// that it is not new.

// crossingLimit is the most contents that are remembered.
const crossingLimit = 4096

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
	h := fnv.New64a()
	h.Write(c.Bytes)
	hash := h.Sum64()
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.slots == nil {
		t.slots = new([crossingLimit]crossing)
	}
	slot := &t.slots[(hash^hash>>32)%crossingLimit]
	if slot.hash != hash {
		*slot = crossing{hash: hash, at: pace.LongAgo}
	}
	change(slot)
}

// isDuplicate reports whether a flood with this content has lately crossed our TAP, and must not again. The
// origin is this node for a frame from the TAP. A host may repeat itself, unless the mesh is split.
func (p Pass) isDuplicate(c carried.Frame, origin frame.MAC) bool {
	if p.Role == Detached && len(p.Directory.Listeners) == 0 { // the mesh has no LAN
		return false
	}
	split, duplicate, looped := p.split(p.routes), false, false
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
