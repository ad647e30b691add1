package neighbor

import (
	"math"
	"math/bits"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	// cleanRun arrivals in a row make a link count as lossless again.
	cleanRun = 48
	// cleanRate is the least rate of a link that needs no special care.
	cleanRate = 0.97
	// leastRate keeps costs and run lengths finite.
	leastRate = 0.02

	window = 64 // samples
	// A fault that has lasted for settledSamples, or settledTime, is worth telling the user of.
	settledSamples = 8
	settledTime    = 6 * time.Second
	// The latest samples show a change when they are e to this power times as likely under their own
	// rate as under the estimate. Believing a false improvement costs more, so that needs more.
	worseEvidence  = 4.0
	betterEvidence = 6.5
	// After a change, the old estimate still counts as prior samples.
	prior = 2
)

// A delivery estimates the share of frames that arrive. It averages over a long window, so that it
// holds still on a steadily lossy link, and starts afresh when the latest samples show a real change.
// Without samples it is optimistic.
type delivery struct {
	loss    float64
	samples int
	latest  uint32 // a bit for each sample, set for a loss; the last is lowest
	run     int    // arrivals since the last loss
}

func (d *delivery) rate() float64 { return max(1-d.loss, leastRate) }

// lossless reports whether many frames have come, and lately none was lost.
func (d *delivery) lossless() bool { return d.samples >= 8 && d.latest == 0 }

func (d *delivery) lost(frames int) {
	for range frames {
		d.sample(1)
		d.run = 0
	}
}

func (d *delivery) arrived() {
	d.sample(0)
	if d.run++; d.run >= cleanRun {
		d.loss, d.run = 0, cleanRun
	}
}

func (d *delivery) sample(loss uint32) {
	before := min(max(d.loss, 1-cleanRate), cleanRate)
	d.samples, d.latest = min(d.samples+1, window), d.latest<<1|loss
	d.loss += (float64(loss) - d.loss) / float64(d.samples)
	for span := 2; span <= 32 && span < d.samples && d.loss > 0; span *= 2 {
		lost := float64(bits.OnesCount32(d.latest << (32 - span)))
		recent, needed := lost/float64(span), worseEvidence
		if recent < before {
			needed = betterEvidence
		}
		if evidence(lost, recent, before)+evidence(float64(span)-lost, 1-recent, 1-before) > needed {
			d.loss, d.samples = (lost+prior*before)/float64(span+prior), span+prior
			return
		}
	}
}

// evidence is one term of a log-likelihood ratio.
func evidence(count, rate, against float64) float64 {
	if count == 0 {
		return 0
	}
	return count * math.Log(rate/against)
}

// unlikelyRun returns how many losses in a row happen by chance with at most the given probability.
func (d *delivery) unlikelyRun(chance float64) int {
	if d.loss <= chance {
		return 1
	}
	return int(math.Ceil(math.Log(chance) / math.Log(1-d.rate())))
}

func (d *delivery) wire() frame.Delivery { return frame.Delivery(math.Round(d.rate() * math.MaxUint8)) }

func rateOf(d frame.Delivery) float64 { return max(float64(d)/math.MaxUint8, leastRate) }
