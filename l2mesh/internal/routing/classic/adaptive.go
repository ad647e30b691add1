package classic

import (
	"math"
	"time"

	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// The parameters of the thesis's chapter 6.
const (
	maxInterval    = 10 * time.Second
	historyLength  = 10
	changeScale    = 2   // α
	runningAverage = 0.4 // β
)

// minInterval is ours: equation 6.1 alone falls towards zero while changes go on.
const minInterval = 500 * time.Millisecond

// NewAdaptive returns an Adaptive DSDV router that has just booted.
func NewAdaptive(now time.Duration, config routing.Config) *Router {
	return newRouter(now, config, newAdaptive())
}

// adaptive is the schedule of Adaptive DSDV.
type adaptive struct {
	interval time.Duration
	terms    [historyLength]time.Duration // of equation 6.1, one for each past period
	oldest   int
	size     float64 // running average
}

// newAdaptive starts with a history of plain DSDV's interval. With a full history no interval is
// more than a second longer than the last, so no time-out that others derived from that one is too short.
func newAdaptive() *adaptive {
	a := &adaptive{interval: periodicInterval}
	for i := range a.terms {
		a.terms[i] = periodicInterval
	}
	return a
}

// nextInterval is equation 6.1, in which a period without changes counts as the maximum. It also
// applies equation 6.4, to the table's size.
func (a *adaptive) nextInterval(changes, size int) time.Duration {
	term := maxInterval
	if changes > 0 {
		term = a.interval / time.Duration(changeScale*changes)
	}
	a.terms[a.oldest] = term
	a.oldest = (a.oldest + 1) % historyLength

	var sum time.Duration
	for _, term := range a.terms {
		sum += term
	}
	a.interval = max(sum/historyLength, minInterval)
	a.size = runningAverage*a.size + (1-runningAverage)*float64(size)
	return a.interval
}

// wantsFullDump is the square-root law.
func (a *adaptive) wantsFullDump(changed, _ int) bool {
	return float64(changed) >= math.Sqrt(2*a.size)-1
}

func (*adaptive) longestInterval() time.Duration { return maxInterval }
