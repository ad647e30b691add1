package scenario

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
)

const (
	// step is how often a run looks for convergence, and whether it should stop.
	step = 50 * time.Millisecond
	// converged is the reachability that counts as convergence.
	converged = 0.99
	// A timeline has a sample for each second, or as few as keep it within maxSamples.
	maxSamples = 240
)

// Watchers follow a run. Each may be nil.
type Watchers struct {
	// Capture gets every frame sent, as pcapng.
	Capture io.Writer
	// Progress is called many times in each simulated second.
	Progress func(now time.Duration)
}

// Run simulates the scenario with one protocol. Equal scenarios give equal results.
func (s *Scenario) Run(ctx context.Context, routing frame.Routing, watchers Watchers) (Result, error) {
	w := s.newWorld(routing)
	flush := w.capture(watchers.Capture)
	r := Result{Protocol: routing, Seed: s.Seed, DurationSeconds: s.Duration.Seconds(), Nodes: len(s.Map.Nodes), Links: w.countLinks()}
	r.OnDemand, r.NodeProtocols = s.onDemand(routing), s.otherProtocols(routing)
	if err := cmp.Or(w.run(ctx, &r, watchers.Progress), flush()); err != nil {
		return Result{}, fmt.Errorf("simulate %v: %w", routing, err)
	}
	return r, nil
}

func (o Options) sampleInterval() time.Duration {
	return (o.Duration/maxSamples + time.Second - 1).Truncate(time.Second)
}

func (w *world) run(ctx context.Context, r *Result, progress func(time.Duration)) error {
	var middle, last, beforeLast mark
	w.net.At(w.Duration/2, func() { middle = w.mark() })
	for now := time.Duration(0); now < w.Duration; {
		if ctx.Err() != nil {
			return fmt.Errorf("interrupted at %v of %v", now, w.Duration)
		}
		now = min(now+step, w.Duration)
		if err := w.net.Run(now); err != nil {
			return err
		}
		if r.ConvergedSeconds == nil && now >= cmp.Or(w.StartWithin, sim.StartSpread) && w.net.Reaches(converged) {
			r.ConvergedSeconds = new(float64(now.Milliseconds()) / 1000)
		}
		if now%w.sampleInterval() == 0 {
			r.Timeline = append(r.Timeline, w.sample(beforeLast))
			beforeLast, last = last, w.mark()
		}
		if progress != nil {
			progress(now)
		}
	}
	if err := w.net.Audit(); err != nil {
		return err
	}
	w.measureEnd(r, middle)
	w.measureMeans(r)
	end := w.mark()
	if err := w.drain(); err != nil {
		return err
	}
	w.measureTotals(r)
	w.measureFlows(r, end)
	return nil
}
