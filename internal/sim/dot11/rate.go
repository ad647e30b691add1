package dot11

import (
	"errors"
	"math"
	"strconv"
	"time"
)

// A Rate is one of the bit rates of 802.11g. The zero Rate is the slowest.
type Rate uint8

// The rates, in Mbit/s.
const (
	Rate1 Rate = iota
	Rate2
	Rate5_5
	Rate6
	Rate9
	Rate11
	Rate12
	Rate18
	Rate24
	Rate36
	Rate48
	Rate54
	rateCount
)

const (
	dsssPreamble = 192 * time.Microsecond
	ofdmPreamble = 20 * time.Microsecond
	// An OFDM frame is whole symbols, which also carry service and tail bits, and then a pause.
	ofdmSymbol    = 4 * time.Microsecond
	ofdmExtraBits = 16 + 6
	ofdmExtension = 6 * time.Microsecond

	// overhead is the QoS data header, LLC/SNAP and the checksum, less the Ethernet header.
	overhead = 26 + 8 + 4 - 14
	ackSize  = 14
)

var rates = [rateCount]struct {
	megabits float64
	preamble time.Duration
	ack      Rate
	// needs is the signal over noise and interference at which half the frames of 400 bytes arrive.
	needs power
}{
	Rate1:   {1, dsssPreamble, Rate1, decibels(-4.5)},
	Rate2:   {2, dsssPreamble, Rate2, decibels(0)},
	Rate5_5: {5.5, dsssPreamble, Rate5_5, decibels(2.6)},
	Rate6:   {6, ofdmPreamble, Rate6, decibels(-0.1)},
	Rate9:   {9, ofdmPreamble, Rate6, decibels(1.7)},
	Rate11:  {11, dsssPreamble, Rate11, decibels(5.7)},
	Rate12:  {12, ofdmPreamble, Rate12, decibels(2.9)},
	Rate18:  {18, ofdmPreamble, Rate12, decibels(5.4)},
	Rate24:  {24, ofdmPreamble, Rate24, decibels(8.4)},
	Rate36:  {36, ofdmPreamble, Rate24, decibels(11.6)},
	Rate48:  {48, ofdmPreamble, Rate24, decibels(15.7)},
	Rate54:  {54, ofdmPreamble, Rate24, decibels(17)},
}

// duration returns how long a number of bytes is on the air.
func (r Rate) duration(size int) time.Duration {
	bits, megabits := float64(8*size), rates[r].megabits
	if rates[r].preamble == dsssPreamble {
		return dsssPreamble + time.Duration(math.Ceil(bits/megabits))*time.Microsecond
	}
	symbols := math.Ceil((bits + ofdmExtraBits) / (megabits * float64(ofdmSymbol.Microseconds())))
	return ofdmPreamble + time.Duration(symbols)*ofdmSymbol + ofdmExtension
}

// bitErrors returns the expected number of wrong bits in a stretch of a frame. Their share falls
// exponentially with the signal, and more steeply under OFDM's coding.
func (r Rate) bitErrors(length time.Duration, sinr power) float64 {
	const (
		atNeed   = math.Ln2 / (8 * 400)
		flawless = 3 // times the need, where less than one bit in 10¹⁰ is wrong
	)
	margin, steepness := float64(sinr/rates[r].needs), 7.7
	if margin > flawless {
		return 0
	}
	if rates[r].preamble == ofdmPreamble {
		steepness = 10.5
	}
	return length.Seconds() * rates[r].megabits * 1e6 * atNeed * math.Exp(steepness*(1-margin))
}

// String returns the number of Mbit/s.
func (r Rate) String() string { return strconv.FormatFloat(rates[r].megabits, 'f', -1, 64) }

// MarshalText implements encoding.TextMarshaler.
func (r Rate) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Rate) UnmarshalText(text []byte) error {
	for known := range rateCount {
		if string(text) == known.String() {
			*r = known
			return nil
		}
	}
	return errors.New("802.11g has no such rate; choose 1, 2, 5.5, 6, 9, 11, 12, 18, 24, 36, 48 or 54")
}
