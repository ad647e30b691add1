package sim

import (
	"maps"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// hostPrefix starts the address of a plain host.
const hostPrefix = 0x0a

// A LAN is a learning switch that never ages an address out.
type LAN struct {
	network         *Network
	latency, jitter time.Duration
	ports           []*port
	where           map[frame.MAC]*port
}

// NewLAN returns a switch. A frame takes latency to each port, and up to jitter more, but overtakes no other there.
func (n *Network) NewLAN(latency, jitter time.Duration) *LAN {
	return &LAN{network: n, latency: latency, jitter: jitter, where: map[frame.MAC]*port{}}
}

type port struct {
	lan     *LAN
	receive func(b []byte)
	closed  bool
	// local says that the addresses at this port are the switch's own, and never move.
	local       bool
	lastArrival time.Duration
}

func (l *LAN) addPort(receive func(b []byte)) *port {
	p := &port{lan: l, receive: receive}
	l.ports = append(l.ports, p)
	return p
}

// close loses the frames that are on their way to the port. The switch does not notice.
func (p *port) close() {
	p.closed = true
	p.lan.ports = slices.DeleteFunc(p.lan.ports, func(other *port) bool { return other == p })
}

// flush has the switch forget the addresses at the port.
func (p *port) flush() {
	maps.DeleteFunc(p.lan.where, func(_ frame.MAC, at *port) bool { return at == p })
}

// send gives the switch a frame, which nobody may change afterwards.
func (p *port) send(b []byte) {
	l, n := p.lan, p.lan.network
	if source := frame.MAC(b[6:]); l.where[source] == nil || !l.where[source].local {
		l.where[source] = p
	}
	known := l.where[frame.MAC(b)]
	for _, to := range l.ports {
		if to != p && (known == nil || known == to) {
			to.lastArrival = max(to.lastArrival, n.now+l.latency+n.upTo(l.jitter+1))
			n.At(to.lastArrival, func() {
				if !to.closed {
					to.receive(b)
				}
			})
		}
	}
}

// A Host is a plain one on a LAN, or a node's own.
type Host struct {
	MAC frame.MAC
	// Hear, if set, gets each frame for the host or for a group. It must not keep or change it.
	Hear func(b []byte)

	station *station // nil for a plain host
	port    *port
}

// Host returns a node's own host, which works while the node runs.
func (n *Network) Host(id NodeID) *Host { return &n.stations[id].host }

// AddHost puts a new plain host on the LAN.
func (l *LAN) AddHost() *Host {
	h := &Host{MAC: address(hostPrefix, l.network.plainHosts)}
	l.network.plainHosts++
	h.port = l.addPort(h.receive)
	return h
}

// MoveTo takes a plain host to a LAN. Nobody is told.
func (h *Host) MoveTo(l *LAN) {
	h.port.close()
	h.port = l.addPort(h.receive)
}

// Send takes over an Ethernet frame, and sends it.
func (h *Host) Send(b []byte) {
	switch {
	case h.station != nil && h.station.node == nil:
	case h.port != nil:
		h.port.send(b)
	default:
		h.station.fromTAP(b)
	}
}

func (h *Host) receive(b []byte) {
	if h.station != nil {
		h.station.network.noteDelivery(h.station.id, b)
	}
	if to := frame.MAC(b); h.Hear != nil && (to == h.MAC || to.IsGroup()) {
		h.Hear(b)
	}
}
