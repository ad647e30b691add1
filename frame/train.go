package frame

import (
	"fmt"
	"math"
	"time"
)

const timingLen = 4

// A BitRate is a speed in bits per second. Zero means that it is not known.
type BitRate uint64

// The units of a BitRate.
const (
	Kilobit BitRate = 1000
	Megabit         = 1000 * Kilobit
)

// Time returns how long so many bytes take at a rate that is known.
func (r BitRate) Time(bytes int) time.Duration {
	return time.Duration(BitRate(bytes) * 8 * BitRate(time.Second) / r)
}

func (r BitRate) String() string {
	return fmt.Sprintf("%g Mbit/s", math.Round(float64(r)/float64(100*Kilobit))/10)
}

// A Train is one of several full frames that go to a neighbor back to back. The gaps between their
// arrivals show the link's bit rate.
type Train struct {
	Index   uint8 // from 0 in each train
	Padding []byte
}

// RecordType implements Record.
func (Train) RecordType() RecordType { return RecordTrain }

func (t Train) appendBody(b []byte) []byte { return append(append(b, t.Index), t.Padding...) }

func parseTrain(b []byte) (Record, bool) { return Train{Index: b[0], Padding: b[1:]}, true }

// A Timing tells the sender of a train what bit rate it showed.
type Timing struct {
	Kilobits uint32 // in a second
}

// RecordType implements Record.
func (Timing) RecordType() RecordType { return RecordTiming }

func (t Timing) appendBody(b []byte) []byte { return be.AppendUint32(b, t.Kilobits) }

func parseTiming(b []byte) (Record, bool) { return Timing{be.Uint32(b)}, true }
