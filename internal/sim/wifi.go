package sim

import (
	"cmp"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim/dot11"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
)

const (
	// A machine takes this long to hand a frame to its radio. Without it, all who pass on one
	// broadcast would collide.
	minHandover, maxHandover = 50 * time.Microsecond, 500 * time.Microsecond
	// nearby is the length of a link that has none, in meters. It allows every rate.
	nearby = 10
	// leastDelivery is where a link by distance ends, and its ends only disturb each other.
	leastDelivery = 0.001
)

// LinkOver returns the link between two nodes on WiFi that are a distance in meters apart.
func LinkOver(a, b NodeID, distance float64) topology.Link {
	if distance > dot11.Reach {
		return topology.Link{A: a, B: b}
	}
	c := topology.Channel{Distance: distance}
	if delivery := dot11.Delivery(distance); delivery >= leastDelivery {
		c.Delivery = delivery
	}
	return topology.Link{A: a, B: b, AB: c, BA: c}
}

// setPath tells the radios of a channel. They model what its distance loses, and are given the rest.
func (n *Network) setPath(from, to NodeID, c topology.Channel) {
	if !c.Audible() {
		n.wifi.RemovePath(dot11.RadioID(from), dot11.RadioID(to))
		return
	}
	distance := cmp.Or(c.Distance, nearby)
	n.wifi.SetPath(dot11.RadioID(from), dot11.RadioID(to), distance, c.Delivery/dot11.Delivery(distance))
}

// sendOnWiFi queues a frame, which had the given size before it was padded. Frames keep their order.
func (n *Network) sendOnWiFi(from *station, b []byte, size int) {
	f := dot11.Frame{To: dot11.Nobody, Size: size, Voice: isControl(b), Observer: &wifiFrame{from, b, mixOf(b)}}
	if receiver := frame.MAC(b); receiver.IsGroup() {
		f.To = dot11.Everyone
	} else if to, ok := n.owner(radioPrefix, receiver); ok {
		f.To = dot11.RadioID(to)
	}
	from.lastHandover = max(from.lastHandover, n.now+minHandover+n.upTo(maxHandover-minHandover))
	n.At(from.lastHandover, func() { n.wifi.Send(dot11.RadioID(from.id), f) })
}

// A wifiFrame is the dot11.Observer of one frame.
type wifiFrame struct {
	from *station
	b    []byte
	mix  mix
}

func (f *wifiFrame) OnAir(length time.Duration) {
	for kind, share := range f.mix {
		f.from.network.counters.Air[kind] += time.Duration(share * float64(length))
	}
}

func (f *wifiFrame) Received(by dot11.RadioID) {
	if i, ok := f.from.findEdge(NodeID(by)); ok {
		f.from.network.arrive(&f.from.edges[i], f.b, 0)
	}
}

func (f *wifiFrame) QueueDropped() { f.from.network.counters.QueueDrops++ }
