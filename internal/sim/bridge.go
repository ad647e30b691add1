package sim

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// noticeDelay is the longest that the daemon takes to see a carrier come or go.
const noticeDelay = 20 * time.Millisecond

// A bridge is the one that the daemon makes for a bare port. It joins the TAP, the node's own host and a cable to a LAN.
type bridge struct {
	attachment l2mesh.Attachment
	unplugged  bool

	tap  *port // closed while the node is not running
	near *port // our end of the cable; nil unless it forwards
	far  *port // the LAN's end
	// changes counts those of the cable and the node. Each cancels the daemon's work on the one before.
	changes int
}

// Attach cables a node to a LAN, as l2mesh.Bridge or l2mesh.BaseStation. It must come before the node starts.
func (n *Network) Attach(id NodeID, l *LAN, as l2mesh.Attachment) {
	s := n.stations[id]
	s.bridge = &bridge{attachment: as, far: l.addPort(s.fromCable)}
}

// SetCable plugs in or pulls out the cable of an attached node. The setting outlasts a restart.
func (n *Network) SetCable(id NodeID, plugged bool) {
	s := n.stations[id]
	if b := s.bridge; b.unplugged == plugged {
		b.unplugged = !plugged
		b.disconnect()
		b.far.flush()
		s.afterDelay(n.upTo(noticeDelay), s.noticeCable)
	}
}

func (b *bridge) disconnect() {
	if b.near != nil {
		b.near.close()
		b.near.flush()
	}
	b.near = nil
	b.changes++
}

func (s *station) makeBridge() {
	b, l := s.bridge, s.network.NewLAN(0, 0)
	b.tap, s.host.port = l.addPort(s.fromTAP), l.addPort(s.host.receive)
	s.host.port.local, l.where[s.host.MAC] = true, s.host.port
	b.changes++
	s.noticeCable()
}

// removeBridge leaves the LAN's switch with the addresses that it has at our cable.
func (s *station) removeBridge() {
	s.bridge.disconnect()
	s.bridge.tap.close()
	s.host.port.close()
}

// noticeCable keeps a port that has got its carrier closed for a while, as the daemon does.
func (s *station) noticeCable() {
	b := s.bridge
	if s.tellOfLAN(); !b.unplugged {
		s.afterDelay(l2mesh.AdmitDelay, func() {
			s.tellOfLAN()
			b.near = b.tap.lan.addPort(b.far.send)
		})
	}
}

// fromCable also tells the node of each address that has newly turned up there.
func (s *station) fromCable(b []byte) {
	near, source := s.bridge.near, frame.MAC(b[6:])
	if near == nil {
		return
	}
	before := near.lan.where[source]
	if near.send(b); near.lan.where[source] != before {
		s.forward(hostQueue, func() { s.node.SawOnLAN(s.network.now, source, s) })
	}
}

func (s *station) tellOfLAN() {
	host := l2mesh.Host{Protocols: protocols(s.id), OwnBridge: true}
	switch b := s.bridge; {
	case !b.unplugged:
		s.node.RejoinLAN(s.network.now)
		host.Attachment = b.attachment
	case b.attachment == l2mesh.BaseStation:
		host.Attachment = l2mesh.Stranded
	}
	s.node.SetHost(s.network.now, host)
	s.advance()
}

// forget removes hosts that the bridge has behind the TAP.
func (b *bridge) forget(hosts []frame.MAC) {
	for _, host := range hosts {
		if b.tap.lan.where[host] == b.tap {
			delete(b.tap.lan.where, host)
		}
	}
}

// afterDelay has the daemon do something, unless the cable or the node changes first.
func (s *station) afterDelay(delay time.Duration, do func()) {
	changes := s.bridge.changes
	var try func()
	try = func() {
		switch {
		case s.node == nil || s.bridge.changes != changes:
		case s.paused != nil:
			s.paused.add(hostQueue, try)
		default:
			do()
		}
	}
	s.network.At(s.network.now+delay, try)
}
