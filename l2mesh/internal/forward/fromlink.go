package forward

import (
	"encoding/binary"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// Addressed reports whether b is an Ethernet frame of the mesh's ethertype for a link with the given
// address. Frames for others arrive too, on a shared medium, and are not worth counting.
func (f *Forwarder) Addressed(b []byte, addr frame.MAC) bool {
	switch {
	case len(b) < linkHeader:
		f.Drops.Add(drop.Malformed)
	case frame.MAC(b) != addr && frame.MAC(b) != frame.Broadcast():
	case binary.BigEndian.Uint16(b[12:]) != f.EtherType:
		f.Drops.Add(drop.Foreign)
	default:
		return true
	}
	return false
}

// FromLink handles an Ethernet frame from a link.
func (f *Forwarder) FromLink(now time.Duration, id neighbor.LinkID, b []byte, sink Sink) {
	p := f.begin(now, sink)
	switch link := p.link(id); {
	case link == nil:
	case f.Addressed(b, link.Addr):
		p.receive(link, b, false)
	case f.SourceRouting && len(b) > linkHeader && binary.BigEndian.Uint16(b[12:]) == f.EtherType:
		p.overhear(link, b)
	}
}

func (p pass) receive(link *Link, packet []byte, reassembled bool) {
	t, b, err := frame.Peek(packet[linkHeader:])
	if err != nil {
		p.Drops.AddError(err)
		return
	}
	packet = packet[:linkHeader+len(b)]
	// Data is only taken from two-way neighbors. After a restart that is what prevents loops: anyone
	// else may be sending by a route through our last incarnation.
	from := link.ByAddr[frame.MAC(packet[6:])]
	if from != nil && !reassembled && !t.IsControl() {
		from.Counts.add(Received, packet)
	}
	switch {
	case t.IsControl():
		p.passControl(link.ID, packet)
	case t == frame.TypeFragment && !reassembled:
		err = p.receiveFragment(link, from, packet)
	case t == frame.TypeUnicast || t == frame.TypeFlood:
		err = p.receiveOpen(t, from, packet)
	case t == frame.TypeSealedUnicast || t == frame.TypeSealedFlood:
		err = p.receiveSealed(t, from, packet)
	case t == frame.TypeSourceRouted && p.SourceRouting:
		err = p.receiveSourceRouted(link, from, packet)
	default:
		err = frame.ErrType
	}
	if err != nil {
		p.Drops.AddError(err)
	}
}

func (p pass) receiveOpen(t frame.Type, from *Hop, packet []byte) error {
	switch {
	case p.Sealer != nil:
		p.Drops.Add(drop.NoKey)
	case t == frame.TypeFlood:
		return p.receiveFlood(from, packet)
	case from == nil:
		p.Drops.Add(drop.NotNeighbor)
	default:
		return p.receiveUnicast(from, packet)
	}
	return nil
}

func (p pass) receiveUnicast(from *Hop, packet []byte) error {
	u, err := frame.ParseUnicast(packet[linkHeader:])
	switch {
	case err != nil:
	case u.Final == p.Self:
		p.Routes.Get(u.Origin).Counts.add(Received, packet)
		p.deliverUnicast(from, u.Carried, u.Origin)
	default:
		p.relay(routed{packet, u.Final, u.HopLimit, from.Link})
	}
	return err
}

func (p pass) deliverUnicast(from *Hop, b []byte, origin frame.MAC) {
	c := carried.View(b)
	p.clampMSS(c, from)
	p.deliver(c, origin, c.Destination().IsGroup())
}

func (p pass) receiveFragment(link *Link, from *Hop, packet []byte) error {
	f, err := frame.ParseFragment(packet[linkHeader:])
	switch {
	case err != nil:
	case from == nil && f.Final != frame.Broadcast(): // a stranger's control frame may be in pieces
		p.Drops.Add(drop.NotNeighbor)
	case f.Final != p.Self && f.Final != frame.Broadcast():
		p.relay(routed{packet, f.Final, f.HopLimit, link})
	default:
		reassembler := p.reassembler
		if from == nil {
			reassembler = p.strangers
		}
		if whole := reassembler.Add(p.now, f); whole != nil {
			copy(whole[:], packet[:linkHeader])
			p.receive(link, whole[:linkHeader+int(f.Total)], true)
			whole.Release()
		}
	}
	return err
}

func (p pass) relay(r routed) {
	switch {
	case frame.MAC(r.packet) == frame.Broadcast(), p.SourceRouting: // every receiver would make a copy, or it lacks a path
		p.Drops.Add(drop.Malformed)
	case !frame.SpendHop(r.packet[linkHeader:]):
		p.Drops.Add(drop.HopLimit)
	default:
		r.hopLimit--
		p.route(r)
	}
}
