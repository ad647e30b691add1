package study

import (
	"context"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/l2mesh/l2mesh/internal/sim/scenario"
)

// workers returns how many runs go at once: one on each core, as far as the memory holds them.
func workers(cores int, need, available scenario.Bytes) int {
	return int(max(1, min(scenario.Bytes(cores), available/max(need, 1))))
}

// simulate fills in the runs of the results. Each has its own place there, so the order of their ends has no effect.
func (p *Plan) simulate(ctx context.Context, need, available scenario.Bytes, capture, stderr io.Writer) error {
	// The collector would else let the heap grow to twice what is in use.
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(min(debug.SetMemoryLimit(-1), int64(available/10*9))))
	bar := newProgress(stderr, len(p.points)*len(p.seeds))
	for _, point := range p.points {
		bar.total += point.Duration.Seconds() * float64(len(p.seeds))
	}
	ctx, stop := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	var exhausted error
	watcher.Go(func() {
		exhausted = watch(ctx, bar, available)
		stop()
	})
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(workers(runtime.GOMAXPROCS(0), need, available))
	for i := range p.points {
		p.results.Points[i].Runs = make([]scenario.Result, len(p.seeds))
		for j := range p.seeds {
			group.Go(func() error { return p.runOne(groupCtx, i, j, capture, bar) })
		}
	}
	err := group.Wait()
	stop()
	if watcher.Wait(); exhausted != nil && err != nil {
		return exhausted
	}
	return err
}

func (p *Plan) runOne(ctx context.Context, point, seed int, capture io.Writer, bar *progress) error {
	if ctx.Err() != nil {
		return fmt.Errorf("interrupted after %d of %d runs", bar.finished.Load(), bar.runs)
	}
	s, first := p.points[point], point == 0 && seed == 0
	s.Seed = p.seeds[seed]
	watchers := scenario.Watchers{Progress: bar.follow()}
	if first {
		watchers.Capture = capture
	}
	var result scenario.Result
	scene, err := s.Load()
	if err == nil {
		result, err = scene.Run(ctx, s.Protocol, watchers)
	}
	if err != nil {
		if p.results.Batch {
			err = fmt.Errorf("seed %d: %w", s.Seed, err)
		}
		return p.explain(point, err)
	}
	// Of thousands of runs, only what will be drawn is kept.
	if !first {
		result.End = scenario.Snapshot{}
	}
	if p.results.Swept() || p.ReportFile == "" && p.PlotFolder == "" {
		result.Timeline = nil
	}
	p.results.Points[point].Runs[seed] = result
	bar.finished.Add(1)
	return nil
}

// watch shows progress until the context ends, or until the runs outgrow the memory in spite of the estimate.
func watch(ctx context.Context, bar *progress, available scenario.Bytes) error {
	defer bar.clear()
	for tick := time.Tick(redrawInterval); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
		}
		if used := liveHeap(); used > available/10*8 {
			return fmt.Errorf("stopped with %v of memory in use, of %v available; take fewer nodes or flows, or fewer runs at once with GOMAXPROCS=1", used, available)
		}
		bar.show()
	}
}
