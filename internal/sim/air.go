package sim

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	// unicastTries is Wi-Fi's default retry limit for short frames.
	unicastTries = 7
	// retryTime is what each further try adds to the delay.
	retryTime = time.Millisecond
	// minFrameLen is the size that Ethernet pads to.
	minFrameLen = 60
)

// Hear gives a node a frame from outside the network, and takes it over.
func (n *Network) Hear(id NodeID, b []byte) {
	if len(b) >= frame.EthernetHeaderLen {
		n.schedule(event{at: n.now, station: n.stations[id], frame: b})
	}
}

// transmit sends a frame, and takes it over.
func (n *Network) transmit(from *station, b []byte) {
	if len(b) < frame.EthernetHeaderLen || len(b) > frame.EthernetHeaderLen+radioMTU {
		n.Fail("node %q sent a frame of %d bytes on a link with MTU %d", from.name, len(b), radioMTU)
		return
	}
	if !from.carrier {
		return
	}
	padding := max(0, minFrameLen-len(b))
	b = append(b, make([]byte, padding)...)
	if !carriesData(b) {
		n.counters.ControlFrames++
		n.counters.ControlBytes += int64(len(b))
	}
	if n.Tap != nil {
		if b = n.Tap(from.id, b); len(b) < frame.EthernetHeaderLen {
			return
		}
	}
	routed, err := frame.ParseSourceRouted(b[frame.EthernetHeaderLen:])
	if err == nil {
		n.checkPath(from, routed)
	}
	if n.wifi != nil {
		n.sendOnWiFi(from, b, len(b)-padding)
	} else if receiver := frame.MAC(b); receiver.IsGroup() {
		for i := range from.edges {
			n.carry(&from.edges[i], b, 1)
		}
	} else if to, ok := n.owner(radioPrefix, receiver); ok {
		if i, ok := from.findEdge(to); ok {
			n.carry(&from.edges[i], b, unicastTries)
		}
		for i := range from.edges {
			if routed.Path != nil && from.edges[i].B != to { // only DSR listens to frames for others
				n.carry(&from.edges[i], b, 1)
			}
		}
	}
}

// carry tries to get a frame across the ideal medium. A lost acknowledgment changes nothing, since
// the receiving radio would discard the repeat.
func (n *Network) carry(e *edge, b []byte, tries int) {
	for retries := range tries {
		if n.chance(e.AB.Delivery) {
			n.arrive(e, b, retries)
			return
		}
	}
}

// arrive gives a frame that has crossed a link the link's delay, jitter and duplication.
func (n *Network) arrive(e *edge, b []byte, retries int) {
	n.land(e, b, retries)
	if n.chance(e.AB.Duplicate) {
		n.land(e, b, retries+1)
	}
}

func (n *Network) land(e *edge, b []byte, retries int) {
	at := n.now + e.AB.Delay + time.Duration(retries)*retryTime
	if e.AB.Jitter > 0 {
		at += n.upTo(e.AB.Jitter)
	} else {
		at = max(at, e.lastArrival)
		e.lastArrival = at
	}
	n.schedule(event{at: at, station: n.stations[e.B], frame: b})
}
