package scenario

import (
	"math/rand/v2"
	"time"

	"github.com/l2mesh/l2mesh/internal/sim"
)

const (
	// flowStart leaves time for the ten seconds in which the periodic protocols keep silent.
	flowStart = 20 * time.Second
	// A run without flows ends with this many draws of a pair, spread over a second.
	spotChecks = 500
	// drainTime is how long the simulation goes on after the run, for the frames under way.
	drainTime = 3 * time.Second
)

// WarmUp returns when the random flows start, and the means of reachability.
func (o Options) WarmUp() time.Duration { return min(flowStart, o.Duration/2) }

func (w *world) startFlows() {
	random := w.random(sending)
	for range w.Flows {
		from, to := w.randomPair(random)
		phase := time.Duration(random.Int64N(int64(w.Flow.interval())))
		w.net.At(w.WarmUp()+phase, func() { w.flow(from, to, w.Flow) })
	}
}

// flow sends from now to the end of the run.
func (w *world) flow(from, to sim.NodeID, f Flow) {
	if now := w.net.Now(); now < w.Duration {
		w.noteSending(flowEnds{from, to})
		w.net.Send(from, to, f.Size)
		w.net.At(now+f.interval(), func() { w.flow(from, to, f) })
	}
}

func (w *world) randomPair(random *rand.Rand) (from, to sim.NodeID) {
	size := w.net.Size()
	first := random.IntN(size)
	return sim.NodeID(first), sim.NodeID((first + 1 + random.IntN(size-1)) % size)
}

// drain lets the last frames arrive. If there was no flow, it first sends single frames between
// random pairs, so that a mesh can be measured at rest and still show that it delivers.
func (w *world) drain() error {
	if !w.flowing && w.net.Size() > 1 {
		random := w.random(sending)
		for i := range time.Duration(spotChecks) {
			if from, to := w.randomPair(random); w.net.Joined(from, to) {
				w.net.At(w.Duration+(i+1)*time.Second/spotChecks, func() { w.net.Send(from, to, w.Flow.Size) })
			}
		}
	}
	return w.net.Run(w.Duration + drainTime)
}
