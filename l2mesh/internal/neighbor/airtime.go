package neighbor

import "time"

// The node is not told its radio's rates, so it assumes those of 802.11g as Linux sets it up.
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

// UnicastTime does the same for a neighbor with the given product of the deliveries in and out.
func UnicastTime(size int, delivery float64) time.Duration {
	if delivery >= edgeRate {
		return fastPreamble + fastByte*time.Duration(macOverhead+size)
	}
	return slowUnicastTime(size, delivery)
}

func slowUnicastTime(size int, delivery float64) time.Duration {
	return scale(BroadcastTime(size), min(1/delivery, maxTries)) + slowAck
}

// airTime is BroadcastTime, or for a neighbor UnicastTime. A radio learns faster rates from traffic,
// so an idle neighbor counts as at the edge.
func (l *Link) airTime(to *Neighbor, size int) time.Duration {
	if to == nil {
		return BroadcastTime(size)
	}
	in, out := to.Delivery()
	if !to.talking(l.budget.all.at) {
		return slowUnicastTime(size, in*out)
	}
	return UnicastTime(size, in*out)
}
