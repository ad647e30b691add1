package neighbor

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// Where the node does not know its radio's rates, it assumes those of 802.11g as Linux sets it up.
const (
	// macOverhead is the bytes that 802.11 adds to a frame.
	macOverhead = 38
	// Broadcasts, and unicast to a neighbor at the edge of range, go at 1 Mbit/s.
	slowPreamble = 192 * time.Microsecond
	slowByte     = 8 * time.Microsecond
	slowAck      = 304 * time.Microsecond
	maxTries     = 7
	// Other unicast counts as 6 Mbit/s. The preamble includes the acknowledgment, and the radio's tries of other rates.
	fastPreamble = 250 * time.Microsecond
	fastByte     = 1333 * time.Nanosecond
	// edgeRate is the product of the deliveries in and out below which a neighbor is at the edge.
	edgeRate = 0.8
)

// BroadcastTime estimates how long a broadcast of a mesh frame of the given size holds the channel.
func BroadcastTime(size int) time.Duration {
	return slowPreamble + slowByte*time.Duration(macOverhead+size)
}

// BroadcastTimeAt is BroadcastTime for a radio whose broadcasts may have a known bit rate.
func BroadcastTimeAt(size int, rate frame.BitRate) time.Duration {
	if rate == 0 {
		return BroadcastTime(size)
	}
	return slowPreamble + rate.Time(macOverhead+size)
}

// UnicastTime does the same for a neighbor with the given product of the deliveries in and out, whose
// bit rate may be unknown.
func UnicastTime(size int, delivery float64, rate frame.BitRate) time.Duration {
	if rate != 0 {
		return scale(fastPreamble+rate.Time(macOverhead+size), min(1/delivery, maxTries))
	}
	if delivery >= edgeRate {
		return fastPreamble + fastByte*time.Duration(macOverhead+size)
	}
	return slowUnicastTime(size, delivery)
}

func slowUnicastTime(size int, delivery float64) time.Duration {
	return scale(BroadcastTime(size), min(1/delivery, maxTries)) + slowAck
}

// Delay returns the air time of a data frame as the delay of probes suggests it. That shows slow rates
// and retries, but also queues, so it counts only up to two tries at the lowest rate.
func (t *Traffic) Delay(size int) time.Duration {
	return min(time.Duration(t.delay.Load()), slowUnicastTime(size, 0.5))
}

// airTime is BroadcastTime, or for a neighbor UnicastTime. A radio learns faster rates from traffic,
// so an idle neighbor counts as at the edge.
func (l *Link) airTime(to *Neighbor, size int) time.Duration {
	if to == nil {
		return BroadcastTime(size)
	}
	in, out := to.Delivery()
	if !to.hasTraffic(l.budget.all.at) {
		return slowUnicastTime(size, in*out)
	}
	return UnicastTime(size, in*out, 0)
}
