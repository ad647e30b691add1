package neighbor

import (
	"math"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/replay"
)

// freshPeriod to twice that, or two hellos if those take longer, is how long a signed frame that never arrived can still be accepted.
const freshPeriod = 5 * time.Second

// freshness guards against recorded frames in a sealed mesh, as RFC 8967 does. A signature shows who
// made a frame but not when. An answer to our nonce shows which counter the neighbor has reached
// now, and from there on each counter is accepted once.
type freshness struct {
	// Floods have their own window, since they queue apart from control frames.
	control, floods replay.Window
	highest         frame.HopCounter
	mark            frame.HopCounter // highest as of markAt
	markAt          time.Duration
}

func newFreshness(now time.Duration, counter frame.HopCounter) *freshness {
	f := &freshness{highest: counter, mark: counter + 1, markAt: now}
	// Other counters are those of the neighbor's other links.
	ceiling := uint64(counter - counter%frame.HopCounterSpan + frame.HopCounterSpan)
	f.control.Ceiling, f.floods.Ceiling = ceiling, ceiling
	f.raise()
	return f
}

func (f *freshness) raise() {
	f.control.Raise(uint64(f.mark))
	f.floods.Raise(uint64(f.mark))
}

func (f *freshness) admit(now time.Duration, counter frame.HopCounter) bool {
	if !f.control.Admit(uint64(counter)) {
		return false
	}
	if f.highest = max(f.highest, counter); now-f.markAt >= freshPeriod {
		f.raise()
		f.mark, f.markAt = f.highest, now
	}
	return true
}

// FloodWindow returns the window for the counters of a two-way neighbor's floods, or nil in an open mesh.
func (n *Neighbor) FloodWindow() *replay.Window {
	if n.fresh == nil {
		return nil
	}
	return &n.fresh.floods
}

// heard returns the delivery to report to n. Hellos that may be recordings must not count, because
// whoever really has the address would believe it.
func (t *Table) heard(n *Neighbor) frame.Delivery {
	if twoWay := n.Link.twoWayAt(n.Addr); twoWay != nil {
		return twoWay.in.wire()
	}
	if t.Sealed && n.fresh == nil {
		return math.MaxUint8
	}
	return n.in.wire()
}

// proveFresh is called for a returned nonce, in the frame with the given counter.
func (t *Table) proveFresh(now time.Duration, n *Neighbor, counter frame.HopCounter) {
	if t.Sealed && n.fresh == nil {
		n.fresh = newFreshness(now, counter)
		// What came before may have been recorded long ago.
		n.in, n.helloNumber = delivery{}, n.hello.Number
	}
}
