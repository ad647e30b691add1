package sim

import "time"

// A Window is a stretch of time to measure. Its methods panic until the network has run to its end,
// so that no limit can be met by measuring nothing.
type Window struct {
	network *Network
	length  time.Duration
	marks   []mark // at its start and its end
}

type mark struct {
	Counters
	entries int // in the ledger
}

// Window prepares to measure from one time to another, neither of which may have passed.
func (n *Network) Window(from, to time.Duration) *Window {
	if from < n.now || to <= from {
		n.Fail("cannot measure from %v to %v; make a window before it starts", from, to)
	}
	w := &Window{network: n, length: to - from}
	for _, at := range []time.Duration{from, to} {
		n.At(at, func() { w.marks = append(w.marks, mark{n.counters, len(n.ledger)}) })
	}
	return w
}

// AirTime returns the air time of the tries that began in the window.
func (w *Window) AirTime() AirTime { return w.marks[1].AirTimeSince(w.marks[0].Counters, w.length) }

// QueueDrops returns how many frames the radios' queues dropped in the window.
func (w *Window) QueueDrops() int64 { return w.marks[1].QueueDrops - w.marks[0].QueueDrops }

// RouteChanges returns how many next hops changed in the window.
func (w *Window) RouteChanges() int64 { return w.marks[1].RouteChanges - w.marks[0].RouteChanges }

// Delivery returns the share of what was sent in the window to joined nodes that has arrived by
// now. It is zero if nothing was.
func (w *Window) Delivery() float64 {
	arrived := 0
	for _, f := range w.network.ledger[w.marks[0].entries:w.marks[1].entries] {
		if f == delivered {
			arrived++
		}
	}
	return float64(arrived) / float64(max(1, w.marks[1].Sent-w.marks[0].Sent))
}
