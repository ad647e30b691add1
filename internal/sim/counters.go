package sim

import (
	"fmt"
	"strings"
	"time"
)

// Counters are totals since the start. A frame counts once however many hear it or however often
// it is tried, with its Ethernet header and padding.
type Counters struct {
	ControlFrames int64 // everything but data
	ControlBytes  int64
	RouteChanges  int64 // changes of a next hop
	Loops         int64 // changes that closed a loop
	Sent          int64 // datagrams that entered the mesh, once for each receiver that a path led to
	Delivered     int64 // those of Sent that arrived
	Repeated      int64 // further arrivals of those
	// Latency is the sum of the times that the delivered frames took.
	Latency time.Duration

	// Air is how long all radios on WiFi have sent, with every try and acknowledgment.
	Air [Kinds]time.Duration
	// QueueDrops are the frames that found a radio's queue full, or waited there for too long.
	QueueDrops int64
}

// Counters returns the totals so far.
func (n *Network) Counters() Counters { return n.counters }

// AirTime is the seconds that all radios together send in each second. It exceeds 1 where radios
// that are far apart, or that collide, send at once.
type AirTime [Kinds]float64

// AirTimeSince returns the air time since the counters were as before, which was length ago.
func (c Counters) AirTimeSince(before Counters, length time.Duration) (a AirTime) {
	for kind := range a {
		a[kind] = (c.Air[kind] - before.Air[kind]).Seconds() / length.Seconds()
	}
	return a
}

// Total returns the sum of all kinds.
func (a AirTime) Total() (sum float64) {
	for _, part := range a {
		sum += part
	}
	return sum
}

// Control returns the sum of all kinds but Flood and Data.
func (a AirTime) Control() float64 { return a.Total() - a[Flood] - a[Data] }

func (a AirTime) String() string {
	var parts []string
	for kind := range Kinds {
		if a[kind] > 0 {
			parts = append(parts, fmt.Sprintf("%v %.2f%%", kind, 100*a[kind]))
		}
	}
	return fmt.Sprintf("%.2f%% (%s)", 100*a.Total(), strings.Join(parts, ", "))
}
