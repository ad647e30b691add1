package inquiry

import (
	"errors"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

var far = frame.MAC{2, 5: 1}

// A path has a bottleneck with a queue, a delay and random loss, in a test's own time.
type path struct {
	asker           *Asker
	perFrame, delay time.Duration
	queue           int
	loss            float64
	neighbors       int

	mu      sync.Mutex
	random  *rand.Rand
	freeAt  time.Time
	arrived frame.LoadNumber
}

func (p *path) start() *Asker {
	p.asker, p.random = New(p), rand.New(rand.NewPCG(1, 2))
	return p.asker
}

func (*path) Room(frame.MAC) int { return 1400 }

func (p *path) Send(to frame.MAC, records ...frame.Record) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, record := range records {
		waiting := max(0, time.Until(p.freeAt))
		if to != far || waiting > time.Duration(p.queue)*p.perFrame || p.random.Float64() < p.loss {
			continue
		}
		p.freeAt = time.Now().Add(waiting + p.perFrame)
		if reply := p.answer(record); reply != nil {
			time.AfterFunc(waiting+p.perFrame+p.delay, func() { p.asker.Deliver(l2mesh.Reply{From: far, Record: reply}) })
		}
	}
}

func (p *path) answer(record frame.Record) frame.Reply {
	switch r := record.(type) {
	case frame.Survey:
		return frame.SurveyReply{ID: r.ID, Total: uint16(p.neighbors), Adjacencies: make([]frame.Adjacency, min(120, p.neighbors-int(r.Offset)))}
	case frame.Load:
		if p.arrived++; r.Flags&frame.LoadWantsReceipt != 0 {
			return frame.Receipt{ID: r.ID, Number: r.Number, Arrived: p.arrived}
		}
	}
	return nil
}

func TestASpeedTestFindsTheBottleneckWithoutSwampingIt(t *testing.T) {
	for name, p := range map[string]*path{
		"slow radio":  {perFrame: 10 * time.Millisecond, delay: 5 * time.Millisecond, queue: 90},
		"fast radio":  {perFrame: 200 * time.Microsecond, delay: 10 * time.Millisecond, queue: 90},
		"short queue": {perFrame: time.Millisecond, delay: 10 * time.Millisecond, queue: 10},
		"lossy":       {perFrame: time.Millisecond, delay: 2 * time.Millisecond, queue: 90, loss: 0.02},
	} {
		synctest.Test(t, func(t *testing.T) {
			s, err := p.start().Speed(t.Context(), far, 10*time.Second)
			if share := float64(time.Duration(s.Arrived)*p.perFrame) / float64(s.Elapsed); err != nil || share < 0.85 || share > 1 || s.Arrived < s.Sent*8/10 {
				t.Errorf("%s: %+v, %v: %.2f of the path", name, s, err, share)
			}
		})
	}
}

func TestASpeedTestRunsAloneAndEndsWithoutReceipts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		asker, first := (&path{loss: 1}).start(), make(chan error)
		go func() { _, err := asker.Speed(t.Context(), far, time.Minute); first <- err }()
		synctest.Wait()
		if _, err := asker.Speed(t.Context(), far, time.Second); err == nil || errors.Is(err, ErrSilent) {
			t.Errorf("a second test got %v", err)
		}
		if err := <-first; !errors.Is(err, ErrSilent) {
			t.Errorf("the first got %v", err)
		}
	})
}

func TestASurveyRetriesTurnsPagesAndLeavesOutTheSilent(t *testing.T) {
	for neighbors, want := range map[int]int{0: 0, 300: 300, 60_000: 600} {
		synctest.Test(t, func(t *testing.T) {
			asker := (&path{loss: 0.3, delay: time.Millisecond, neighbors: neighbors}).start()
			heard := asker.Survey(t.Context(), []frame.MAC{far, {2, 5: 2}})
			if got, answered := heard[far]; !answered || len(got) != want || len(heard) != 1 || len(asker.waiting) > 0 {
				t.Errorf("of %d neighbors it has %d, from %d nodes", neighbors, len(got), len(heard))
			}
		})
	}
}
