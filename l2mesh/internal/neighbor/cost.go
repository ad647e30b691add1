package neighbor

import (
	"math"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	// MaxCost bounds a link's cost, so that SuspectCost outweighs it.
	MaxCost frame.Metric = 5000
	// SuspectCost is added to the cost of a suspect neighbor, so that of two paths with suspect links the
	// one with fewer tends to win.
	SuspectCost frame.Metric = 10000
	// maxHealthy is where the metric of a path without a suspect link stops. Any other path has this added,
	// once. So the metric tells the two kinds apart, and every healthy path is cheaper than every suspect one.
	maxHealthy = 8 * MaxCost
	// costHysteresis is the share by which an estimate must differ before the cost follows it.
	costHysteresis = 0.2
	// A radio that loses broadcasts also sends unicast slowly. While its bit rate is unknown, its first retry
	// therefore counts edgeWeight times more.
	edgeWeight = 4
)

// Cost returns the metric of the hop to the neighbor.
func (n *Neighbor) Cost() frame.Metric {
	if n.suspect {
		return n.cost.Plus(SuspectCost)
	}
	return n.cost
}

// Healthy reports whether a metric is that of a path that works and has no suspect link.
func Healthy(path frame.Metric) bool { return path <= maxHealthy }

// Extend returns the metric of a path with one more hop, given that neighbor's Cost and whether it is
// suspect. The result is never less than path, which freedom from loops needs.
func Extend(path, cost frame.Metric, suspect bool) frame.Metric {
	switch sum := path.Plus(cost); {
	case !Healthy(path):
		return sum
	case suspect:
		return sum.Plus(maxHealthy)
	default:
		return min(sum, maxHealthy)
	}
}

// etx returns the expected number of transmissions. Lost probes count on top of lost hellos, because
// they are what is lost even after a radio's own retries.
func (n *Neighbor) etx() float64 {
	in, out := n.Delivery()
	return 1 / (in * out * n.probes.answered.rate())
}

func (n *Neighbor) costWith(etx float64) frame.Metric {
	if n.Link.Radio && n.bitRate.settled == 0 {
		etx += edgeWeight * (min(etx, 2) - 1)
	}
	return frame.Metric(math.Round(min(float64(n.losslessCost())*etx, float64(MaxCost))))
}

// resetCost sets the cost by the present estimates, and reports whether that has changed it.
func (n *Neighbor) resetCost() bool {
	before := n.cost
	n.tries = n.etx()
	n.cost = n.costWith(n.tries)
	return n.cost != before
}

// reconsider brings the cost of a two-way neighbor up to date.
func (t *Table) reconsider(now time.Duration, n *Neighbor) {
	cost, rate := n.cost, n.bitRate.settled
	if n.followBitRate(now); n.bitRate.settled != rate {
		n.cost, t.stale = n.costWith(n.tries), true
	}
	if n.followLoss(); n.cost != cost {
		t.stale = t.stale || len(t.links) > 1 // a relay chooses among its links by their costs
		t.Observer.NeighborChanged(now, n)
	}
}

// followLoss takes the estimate if it has moved far enough, or the link has become lossless.
func (n *Neighbor) followLoss() {
	if a := &n.probes.answered; n.Link.load.congested && (a.samples < congestedSamples || a.rate() > congestedRate) {
		return
	}
	if estimate := n.costWith(n.etx()); moved(n.cost, estimate) || estimate == n.losslessCost() {
		n.resetCost()
	}
}

func moved(from, to frame.Metric) bool {
	return math.Abs(float64(to)-float64(from)) > costHysteresis*float64(from)
}
