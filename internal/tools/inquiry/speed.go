package inquiry

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	// loadBatch is how many loads go with one call.
	loadBatch = 32
	// With no receipt for stallPeriod, the loads under way are taken as lost. After deadPeriod the test fails.
	stallPeriod = 250 * time.Millisecond
	deadPeriod  = 3 * time.Second
	// minPadding is that of a load where there is no route, or a hop with a tiny MTU.
	minPadding = 256
)

var errTesting = errors.New("another speed test is running on this node; wait for it to end")

func silentError(node frame.MAC) error {
	return fmt.Errorf("%w for %v; check the path with: l2mesh traceroute %v", ErrSilent, deadPeriod, node)
}

// A Speed is the result of a speed test, up to its last receipt.
type Speed struct {
	Sent, Arrived frame.LoadNumber
	// Padding is the payload of each load, in bytes.
	Padding int
	Elapsed time.Duration
}

// Speed sends a node as much as the path carries, for a while.
func (a *Asker) Speed(ctx context.Context, to frame.MAC, period time.Duration) (Speed, error) {
	if !a.testing.TryLock() {
		return Speed{}, errTesting
	}
	defer a.testing.Unlock()
	return a.speed(ctx, to, period)
}

func (a *Asker) speed(ctx context.Context, to frame.MAC, period time.Duration) (Speed, error) {
	id, receipts, done := a.expect(to)
	defer done()
	padding := make([]byte, max(minPadding, a.mesh.Room(to)-frame.RecordLen(frame.Load{})))
	w, start := newWindow(), time.Now()
	heardAt, stall := start, time.NewTimer(stallPeriod)
	defer stall.Stop()
	for heardAt.Sub(start) < period {
		a.fill(w, to, frame.Load{ID: id, Padding: padding})
		stall.Reset(stallPeriod)
		select {
		case got := <-receipts:
			if receipt, ok := got.Reply.(frame.Receipt); ok && w.take(receipt) {
				heardAt = got.at
			}
		case <-stall.C:
			w.giveUp()
		case <-ctx.Done():
			return Speed{}, ctx.Err()
		}
		if time.Since(heardAt) > deadPeriod {
			return Speed{}, silentError(to)
		}
	}
	return Speed{Sent: w.latest.Number, Arrived: min(w.latest.Arrived, w.latest.Number), Padding: len(padding), Elapsed: heardAt.Sub(start)}, nil
}

// fill sends loads like the given one until the window is full.
func (a *Asker) fill(w *window, to frame.MAC, load frame.Load) {
	batch := make([]frame.Record, 0, loadBatch)
	for w.open() {
		load.Number, load.Flags = w.next()
		if batch = append(batch, load); len(batch) == loadBatch || !w.open() {
			a.mesh.Send(to, batch...)
			batch = batch[:0]
		}
	}
}
