package inquiry

import "github.com/l2mesh/l2mesh/frame"

const (
	// The bounds of a window, in loads. The larger is below what a link's socket holds.
	minWindow = 8
	maxWindow = 512
	// After a loss, a window shrinks to backoff of its size.
	backoff = 0.7
	// receiptsPerWindow is how often a window asks for a receipt, so that losing one stalls nothing.
	receiptsPerWindow = 4
)

// A window paces a speed test as TCP does, so that the test measures what a path carries and not how
// it collapses. It doubles each round trip until the first loss, and then grows by one load.
type window struct {
	size      float64
	congested bool
	// The loads up to settled have arrived or are given up. A loss up to recovered has been answered.
	sent, settled, recovered, asked frame.LoadNumber
	latest                          frame.Receipt
}

func newWindow() *window { return &window{size: minWindow} }

func (w *window) open() bool { return float64(w.sent-w.settled) < w.size }

// next returns the number and flags of a further load.
func (w *window) next() (frame.LoadNumber, frame.LoadFlags) {
	if w.sent++; w.open() && float64(w.sent-w.asked) < w.size/receiptsPerWindow {
		return w.sent, 0
	}
	w.asked = w.sent
	return w.sent, frame.LoadWantsReceipt
}

// take reports whether a receipt is news.
func (w *window) take(r frame.Receipt) bool {
	if r.Number <= w.latest.Number || r.Number > w.sent || r.Arrived > w.sent || r.Arrived < w.latest.Arrived {
		return false
	}
	covered, arrived := r.Number-w.latest.Number, r.Arrived-w.latest.Arrived
	switch {
	case arrived < covered && w.latest.Number >= w.recovered:
		w.shrink(w.size * backoff)
	case arrived < covered:
	case w.congested:
		w.size = min(maxWindow, w.size+float64(covered)/w.size)
	default:
		w.size = min(maxWindow, w.size+float64(covered))
	}
	w.latest, w.settled = r, max(w.settled, r.Number)
	return true
}

// giveUp counts all loads under way as lost.
func (w *window) giveUp() {
	w.shrink(minWindow)
	w.settled = w.sent
}

func (w *window) shrink(size float64) {
	w.size, w.congested, w.recovered = max(minWindow, size), true, w.sent
}
