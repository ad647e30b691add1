package neighbor

import (
	"cmp"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// A hop costs the time that a full frame takes on it. A radio finds its best bit rate only by
// sending, so that of an idle neighbor cannot be known. It counts as a good hop until traffic has
// tried it; if it then turns out slow, the traffic tries the next best path.

const (
	// A hop costs the least of its kind at any bit rate, and GoodCost at GoodBitRate. Two cables are
	// cheaper than a good radio.
	leastCableCost = 40
	leastRadioCost = 50
	// GoodCost is that of a good radio hop.
	GoodCost = 100
	// GoodBitRate is that of a good radio hop.
	GoodBitRate = 36 * frame.Megabit
	// A radio that falls below slowBitRate is near the end of its range, where hidden senders spoil many
	// of its long frames. The time beyond counts slowWeight times more.
	slowBitRate = 10 * frame.Megabit
	slowWeight  = 3

	// An estimate rests on leastSamples or more of the latest keptSamples.
	leastSamples = 4
	keptSamples  = 12
	// With all of them, the cost follows only when a frame's time changes by this factor. A rate control
	// under load wanders by nearly as much.
	settledFactor = 1.5
	// It is forgotten when it has had no sample for this long, so that a hop that was left for being
	// slow gets another try.
	radioBitRateLife = 5 * time.Minute
	cableBitRateLife = time.Hour
)

// CostAt returns the cost of a hop without loss at a bit rate, which may be unknown.
func CostAt(rate frame.BitRate, radio bool) frame.Metric {
	least, frames := float64(leastCableCost), 0.0 // those that would fit in the time at GoodBitRate
	if rate != 0 {
		frames = float64(GoodBitRate) / float64(rate)
	}
	if radio {
		least = leastRadioCost
		frames = cmp.Or(frames, 1) + slowWeight*max(frames-float64(GoodBitRate)/float64(slowBitRate), 0)
	}
	return frame.Metric(min(least+(GoodCost-least)*frames, float64(MaxCost)))
}

// A Station is what a radio's driver knows of a neighbor. Zero means unknown.
type Station struct {
	BitRate frame.BitRate // at which it sends unicast there
	Signal  int8          // in dBm
}

// A bitRate is the estimate for one neighbor, from its driver or from trains.
type bitRate struct {
	samples   []frame.BitRate // oldest first
	sampledAt time.Duration
	settled   frame.BitRate // what the cost goes by, or zero
}

func (b *bitRate) add(now time.Duration, sample frame.BitRate) {
	b.samples, b.sampledAt = append(b.samples[max(len(b.samples)+1-keptSamples, 0):], max(sample, frame.Kilobit)), now
}

// estimate returns a sample that about a third exceed. Other traffic makes many too low, and luck
// a few too high. Of the first few it is the highest: a radio may still be finding its rate, and a hop
// that is left gets no further samples. A cable waits for one more, which sets the highest aside: its
// first train is short, and may fit in the burst of a traffic shaper.
func (b *bitRate) estimate(radio bool) frame.BitRate {
	if len(b.samples) < leastSamples || !radio && len(b.samples) == leastSamples {
		return 0
	}
	return slices.Sorted(slices.Values(b.samples))[len(b.samples)-1-(len(b.samples)-leastSamples+1)/2]
}

// strays reports whether a rate is far from the one that the cost goes by.
func (b *bitRate) strays(rate frame.BitRate) bool {
	from, to := CostAt(b.settled, false), CostAt(rate, false)
	if len(b.samples) < keptSamples {
		return moved(from, to)
	}
	return float64(max(from, to)) > settledFactor*float64(min(from, to))
}

// SetStation takes what the driver says of the neighbor at a link address.
func (t *Table) SetStation(now time.Duration, l *Link, addr frame.MAC, s Station) {
	for _, n := range l.neighbors {
		if n.Addr != addr {
			continue
		}
		t.stale = t.stale || (s.BitRate == 0) != (n.station.BitRate == 0) || moved(CostAt(n.station.BitRate, true), CostAt(s.BitRate, true))
		if n.station = s; n.twoWay && s.BitRate != 0 && n.InUse(now) {
			n.bitRate.add(now, s.BitRate)
			t.reconsider(now, n)
		}
	}
}

// Signal returns the strength at which the driver hears the neighbor, in dBm, or zero.
func (n *Neighbor) Signal() int8 { return n.station.Signal }

// BitRate returns the best knowledge of the speed towards the neighbor, or zero.
func (n *Neighbor) BitRate() frame.BitRate {
	switch timed := n.bitRate.settled; {
	case n.station.BitRate != 0:
		return n.station.BitRate
	case n.Link.Radio, timed != 0 && (n.Link.BitRate == 0 || timed < n.Link.BitRate):
		return timed
	}
	return n.Link.BitRate
}

// losslessCost returns what the hop would cost if it lost nothing.
func (n *Neighbor) losslessCost() frame.Metric {
	l := n.Link
	switch cost := CostAt(n.bitRate.settled, l.Radio); {
	case l.FixedCost:
		return l.Cost
	case l.Radio:
		return cost
	default:
		return max(cost, l.Cost)
	}
}

// followBitRate settles on the estimate if that changes the cost enough.
func (n *Neighbor) followBitRate(now time.Duration) {
	b, life := &n.bitRate, cableBitRateLife
	if n.Link.Radio {
		life = radioBitRateLife
	}
	if now-b.sampledAt > life {
		b.samples = nil
	}
	estimate := b.estimate(n.Link.Radio)
	if !n.Link.Radio && estimate >= fastestTimed {
		estimate = 0
	}
	if estimate == 0 || b.settled == 0 || b.strays(estimate) {
		b.settled = estimate
	}
}

// FloodBitRate returns the bit rate of a radio's broadcasts, or of the way to a cable's slowest neighbor. It may be unknown.
func (l *Link) FloodBitRate() frame.BitRate {
	lowest := l.BitRate
	for _, n := range l.neighbors {
		if rate := n.BitRate(); !l.Radio && rate != 0 && (lowest == 0 || rate < lowest) {
			lowest = rate
		}
	}
	return lowest
}
