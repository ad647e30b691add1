package dot11

import (
	"math"
	"math/rand/v2"
	"sync"
)

// Distances, in meters.
const (
	// Range is where half the broadcasts at 1 Mbit/s are lost.
	Range = 210
	// Reach is where a signal has become too weak to disturb.
	Reach = 400
)

// A power is a multiple of a receiver's noise, which is -94 dBm, or a ratio of two powers.
type power float64

const noise power = 1

func decibels(dB float64) power { return power(math.Pow(10, dB/10)) }

// signalAt returns the mean signal of a sender with 16 dBm, which loses 40 dB over the first meter
// and then falls with the cube of the distance.
func signalAt(distance float64) power {
	const atOneMeter = 1e7 // 16 - 40 + 94 dB
	d := max(1, distance)
	return power(atOneMeter / (d * d * d))
}

// Delivery returns the share of short broadcasts at 1 Mbit/s that cross a distance in meters on an
// otherwise silent channel.
func Delivery(distance float64) float64 { return fadesAbove(detectable / signalAt(distance)) }

// fadesAbove returns the chance that fading multiplies a signal by more than gain. It is Nakagami
// fading with m = 8, so the gain has an Erlang distribution.
func fadesAbove(gain power) float64 {
	const m = 8
	x := m * float64(gain)
	sum, term := 0.0, math.Exp(-x)
	for i := range m {
		sum += term
		term *= x / float64(i+1)
	}
	return min(1, sum)
}

// gains holds equally likely gains, since a draw is needed for every frame at every radio in reach.
var gains = sync.OnceValue(func() *[4096]power {
	var table [4096]power
	for i := range table {
		low, high := power(0), power(8)
		for high-low > 1e-6 {
			if middle := (low + high) / 2; fadesAbove(middle) > (float64(i)+0.5)/float64(len(table)) {
				low = middle
			} else {
				high = middle
			}
		}
		table[i] = low
	}
	return &table
})

func (p power) faded(random *rand.Rand) power {
	table := gains()
	return p * table[random.Uint64()%uint64(len(table))]
}
