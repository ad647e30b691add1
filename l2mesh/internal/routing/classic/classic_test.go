package classic

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// A bench is a router with one neighbor, which offers a table of the given size.
type bench struct {
	*Router
	routing.Sender
	routing.Observer
	peer *neighbor.Neighbor
	now  time.Duration
	sent []frame.Update
}

func (b *bench) Broadcast(r frame.Record, _ neighbor.Urgency) {
	b.sent = append(b.sent, r.(frame.Update))
}
func (*bench) ReadyAt(*neighbor.Neighbor, neighbor.Urgency) time.Duration { return 0 }
func (*bench) RouteChanged(time.Duration, routing.Route, routing.Route)   {}

func mac(i int) frame.MAC { return frame.MAC{2, 0, 0, 0, byte(i >> 8), byte(i)} }

func newBench(newRouter func(time.Duration, routing.Config) *Router, size int) *bench {
	b := &bench{peer: new(neighbor.Neighbor), now: rebootWait}
	b.Router = newRouter(0, routing.Config{Self: mac(0), Sender: b, Observer: b, Rand: rand.New(rand.NewPCG(1, 1)), Drops: new(drop.Counters)})
	b.offer(1, size-1, 2, 1)
	b.Advance(b.now)
	return b
}

func (b *bench) offer(first, last int, sequence frame.Sequence, metric frame.Metric) {
	var u frame.Update
	for i := first; i <= last; i++ {
		u.Routes = append(u.Routes, frame.Route{Destination: mac(i), Sequence: sequence, Metric: metric, Interval: maxInterval})
	}
	b.Receive(b.now, b.peer, u, neighbor.Normal)
}

// next returns the first part of the next dump.
func (b *bench) next() frame.Update {
	for b.sent = nil; b.sent == nil; {
		b.now += 10 * time.Millisecond
		b.Advance(b.now)
	}
	return b.sent[0]
}

func TestAnIncrementalDumpPutsOurselvesFirstThenChangedMetricsThenNewNumbers(t *testing.T) {
	b := newBench(New, 20)
	b.offer(2, 3, 4, 1)
	b.offer(9, 9, 4, 2)
	u := b.next()
	var got []frame.MAC
	for _, r := range u.Routes {
		got = append(got, r.Destination)
	}
	if want := []frame.MAC{mac(0), mac(9), mac(2), mac(3)}; u.Dump != frame.Incremental || !slices.Equal(got, want) {
		t.Errorf("%v dump of %v, want an incremental one of %v", u.Dump, got, want)
	}
}

func TestNewNumbersThatDoNotFitOneFrameTakeTurns(t *testing.T) {
	b := newBench(New, 300)
	b.offer(1, 100, 4, 1)
	seen := map[frame.MAC]bool{}
	for range 2 {
		u := b.next()
		if u.Dump != frame.Incremental || len(b.sent) != 1 || len(u.Routes) != neighbor.MaxRoutes {
			t.Fatalf("%v dump in %d parts, the first with %d routes", u.Dump, len(b.sent), len(u.Routes))
		}
		for _, r := range u.Routes {
			seen[r.Destination] = true
		}
	}
	if len(seen) != 101 {
		t.Errorf("two dumps advertised %d of 101 routes", len(seen))
	}
}

func TestAFullDumpFollowsTenSecondsWithoutOne(t *testing.T) {
	b := newBench(New, 20)
	b.offer(1, 19, 3, frame.Infinity) // broken routes stay, and change no more
	b.next()
	for _, e := range b.entries {
		e.expiresAt = time.Hour
	}
	dumpedAt := b.now
	for u := b.next(); u.Dump != frame.Full && b.now < time.Minute; {
		u = b.next()
	}
	if waited := b.now - dumpedAt; waited <= 10*time.Second || waited > 12*time.Second {
		t.Errorf("the next full dump came after %v", waited)
	}
}

func TestTheSquareRootLaw(t *testing.T) {
	// The average size approaches 50 from below, so 9 changed entries make a full dump: ours and 8.
	for others, want := range map[int]frame.Dump{7: frame.Incremental, 8: frame.Full} {
		b := newBench(NewAdaptive, 50)
		for sequence := range frame.Sequence(8) {
			b.offer(1, 49, 4+2*sequence, 1)
			b.next()
		}
		b.offer(1, others, 100, 1)
		if got := b.next().Dump; got != want {
			t.Errorf("%d other entries changed: %v dump, want %v", others, got, want)
		}
	}
}

func TestTheAdaptiveIntervalFollowsEquation61(t *testing.T) {
	a := newAdaptive()
	if got, want := a.nextInterval(4, 1), (9*2*time.Second+2*time.Second/8)/10; got != want {
		t.Errorf("after four changes: %v, want %v", got, want)
	}
	for range historyLength {
		a.nextInterval(100, 1)
	}
	if a.interval != minInterval {
		t.Errorf("after constant change: %v", a.interval)
	}
	for range historyLength {
		a.nextInterval(0, 1)
	}
	if a.interval != maxInterval {
		t.Errorf("after ten quiet periods: %v", a.interval)
	}
}

func TestSettlingDelay(t *testing.T) {
	const ms, limit = time.Millisecond, 500 * time.Millisecond
	var s settling
	s.renumbered(0)
	for i, tt := range []struct{ took, delay time.Duration }{
		{100 * ms, 200 * ms}, // twice the last
		{200 * ms, 340 * ms}, // 2 × (0.7 × 200 + 0.3 × 100)
		{300 * ms, 510 * ms}, // 2 × (0.7 × 300 + 0.3 × 150)
		{600 * ms, 0},        // stable
	} {
		start := time.Duration(i) * periodicInterval
		s.improved(start+tt.took, limit)
		if got := s.renumbered(start + periodicInterval).Round(ms); got != tt.delay {
			t.Errorf("after settling for %v: delay %v, want %v", tt.took, got, tt.delay)
		}
	}
}
