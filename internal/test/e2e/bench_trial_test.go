package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

var (
	trials = flag.Int("trials", 5, "how many times a benchmark repeats each measurement")
	window = flag.Duration("window", time.Minute, "how long the benchmarks of steady states watch")
)

// start runs a trial in a world of its own, beside those that are running.
func (t *table) start(name string, run func(*world)) {
	ended := make(chan struct{})
	t.trials = append(t.trials, ended)
	one := &trial{TB: t.b, name: fmt.Sprintf("%s/%d-%s", t.b.Name(), len(t.trials), strings.ReplaceAll(name, " ", "_"))}
	go func() {
		defer close(ended)
		defer one.cleanUp()
		run(newWorld(one))
	}()
}

// inTurn starts a trial that needs the processor to itself. Its light
// preparation begins at once, and what that returns runs when all earlier trials
// have ended.
func (t *table) inTurn(name string, prepare func(*world) (heavy func())) {
	earlier := t.trials
	t.start(name, func(w *world) {
		heavy := prepare(w)
		awaitTrials(earlier)
		heavy()
	})
}

func awaitTrials(trials []chan struct{}) {
	for _, ended := range trials {
		<-ended
	}
}

// sleepBetween sleeps for a random time, so that what follows meets timers at any phase.
func sleepBetween(least, most time.Duration) { time.Sleep(least + rand.N(most-least)) }

// A trial is like a sub-benchmark, but may overlap others, which those may not.
// It has its own goroutine and cleanups, and its failure leaves the others running.
type trial struct {
	testing.TB
	name     string
	cleanups []func()
	failed   atomic.Bool
}

func (t *trial) Name() string     { return t.name }
func (t *trial) Failed() bool     { return t.failed.Load() }
func (t *trial) Cleanup(f func()) { t.cleanups = append(t.cleanups, f) }

func (t *trial) cleanUp() {
	for _, f := range t.cleanups {
		defer f() // The last comes first, and one that fails does not stop the rest.
	}
}

func (t *trial) Errorf(format string, args ...any) {
	t.Helper()
	t.failed.Store(true)
	t.TB.Errorf("%s: %s", t.name, fmt.Sprintf(format, args...))
}

func (t *trial) Fatalf(format string, args ...any) {
	t.Helper()
	t.Errorf(format, args...)
	runtime.Goexit()
}

func (t *trial) Fatal(args ...any) { t.Helper(); t.Fatalf("%s", fmt.Sprint(args...)) }

func (t *trial) Skipf(format string, args ...any) {
	t.Helper()
	t.Logf("%s: skipped: %s", t.name, fmt.Sprintf(format, args...))
	runtime.Goexit()
}
