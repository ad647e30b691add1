package forward

import (
	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward/flood"
)

func (p pass) originateFlood(buf []byte) {
	f := frame.Flood{
		HopLimit: frame.MaxHops, Mesh: p.Mesh, Origin: p.Self, Boot: p.Boot,
		Number: frame.FloodNumber(p.floodNumber.Add(1)), Carried: buf[Headroom:],
	}
	if !p.ownFloods.Allow(p.now) {
		p.Drops.Add(drop.FloodRate)
		return
	}
	to, packet := frame.MAC(f.Carried), buf[Headroom-frame.FloodHeaderLen-linkHeader:]
	if p.Sealer != nil {
		packet = p.sealFlood(buf, f)
	} else {
		f.AppendHeader(packet[:linkHeader])
	}
	p.remember(packet, idOf(f), to)
	p.spread(packet, idOf(f), nil, true)
}

func (p pass) receiveFlood(from *Hop, packet []byte) error {
	f, err := frame.ParseFlood(packet[linkHeader:])
	if err == nil && p.fromNeighbor(from, f) && p.isNew(from, packet, f) {
		p.acceptFlood(from, packet, idOf(f), carried.View(f.Carried))
	}
	return err
}

func (p pass) fromNeighbor(from *Hop, f frame.Flood) bool {
	switch {
	case f.Mesh != p.Mesh:
		p.Drops.Add(drop.OtherMesh)
	case from == nil:
		p.Drops.Add(drop.NotNeighbor)
	case f.Origin == p.Self && f.Boot == p.Boot:
		p.Drops.Add(drop.Duplicate)
	default:
		return true
	}
	return false
}

func (p pass) isNew(from *Hop, packet []byte, f frame.Flood) bool {
	verdict := p.floods.Check(p.now, f)
	switch verdict {
	case flood.Duplicate:
		p.waiting.noteCopy(idOf(f), from, packet)
		p.Drops.Add(drop.Duplicate)
	case flood.Untracked:
		p.Drops.Add(drop.OriginLimit)
	case flood.TooFast:
		p.Drops.Add(drop.FloodRate)
	case flood.New:
	}
	return verdict == flood.New
}

// acceptFlood delivers the frame c that a new flood carries, and passes the flood on.
func (p pass) acceptFlood(from *Hop, packet []byte, id floodID, c carried.Frame) {
	// A twin's frames are passed on, but our hosts must not see their own MAC come from elsewhere.
	message := c.EtherType == p.EtherType
	if id.origin != p.Self && !p.mayHaveHad(packet) || message {
		p.deliver(c, id.origin, true)
	}
	if !frame.SpendHop(packet[linkHeader:]) {
		if !message { // a multicast is meant to end here
			p.Drops.Add(drop.HopLimit)
		}
		return
	}
	p.remember(packet, id, c.Destination())
	p.spread(packet, id, from, message)
}
