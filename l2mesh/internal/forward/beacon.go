package forward

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
)

// What one member puts on the LAN, the others see as well, and must not take back into the mesh.
// They know the MACs of nodes. A plain host's frames are escorted: a beacon from its address goes
// ahead of them, once each escortInterval, and holds for escortLife.
const (
	escortInterval = 200 * time.Millisecond
	escortLife     = 500 * time.Millisecond
	// With no member known, floods are escorted at most each loneInterval. That cuts a loop at once
	// when a cable joins two LANs.
	loneInterval = 10 * time.Millisecond
)

// handOver gives a frame to the TAP.
func (p pass) handOver(c carried.Frame, flooded bool) {
	if p.Attached && p.needsEscort(c.Source(), flooded) {
		p.sendBeacon(c.Source())
	}
	p.sink.Deliver(c.Bytes)
}

func (p pass) needsEscort(from frame.MAC, flooded bool) bool {
	if !from.IsIndividual() {
		return false
	}
	if len(p.Members) == 0 {
		return flooded && p.now-time.Duration(p.beaconAt.Load()) >= loneInterval
	}
	if _, isNode := p.Routes[from]; isNode {
		return false
	}
	_, age, ok := p.announced.Get(p.now, from)
	return !ok || age >= escortInterval
}

// reflected reports whether a frame from the TAP came out of the mesh through another member.
func (p pass) reflected(from frame.MAC) bool {
	if p.Routes[from].Hop != nil {
		return true
	}
	// If the mesh does not join us to that member, the LAN is the only way between our parts of it.
	member, age, ok := p.escorted.Get(p.now, from)
	return ok && age < escortLife && p.Routes[member].Hop != nil
}

// Announce sends a beacon from the address of a node or host in the mesh, so that the LAN's switches
// learn that it is behind us.
func (f *Forwarder) Announce(now time.Duration, from frame.MAC, sink Sink) {
	f.begin(now, sink).sendBeacon(from)
}

// SendBeacon sends a beacon that stands for nobody.
func (f *Forwarder) SendBeacon(now time.Duration, sink Sink) {
	f.Announce(now, beaconSource(f.Self), sink)
	f.aliveAt.Store(int64(now))
}

// beaconSource returns the address from which a node itself speaks on its LAN. A Linux bridge complains of frames
// from a port's own address.
func beaconSource(node frame.MAC) frame.MAC {
	node[0] = node[0] ^ 0x04 | 0x02
	return node
}

func (p pass) sendBeacon(from frame.MAC) {
	const minFrame = 60
	to := frame.BeaconGroup()
	b := binary.BigEndian.AppendUint16(slices.Concat(to[:], from[:]), p.EtherType)
	b = frame.Control{Mesh: p.Mesh, Sender: p.Config.Self, Boot: p.Boot, Records: []frame.Record{p.Beacon}}.Append(b)
	p.sink.Deliver(append(b, make([]byte, minFrame-len(b))...))
	p.announced.Put(p.now, from, frame.MAC{})
	p.beaconAt.Store(int64(p.now))
}

// receiveBeacon reports whether a frame from the TAP is a beacon of our mesh.
func (p pass) receiveBeacon(c carried.Frame) bool {
	if c.Destination() != frame.BeaconGroup() {
		return false
	}
	control, err := frame.ParseControl(c.Payload)
	if err != nil || control.Mesh != p.Mesh || control.Sender == p.Config.Self || !control.Sender.IsIndividual() {
		return false
	}
	for _, record := range control.Records {
		if beacon, ok := record.(frame.Beacon); ok {
			p.escorted.Put(p.now, c.Source(), control.Sender)
			heard := Beacon{control.Sender, beacon}
			p.report(func(n *News) bool { return !slices.Contains(n.Beacons, heard) && enqueue(&n.Beacons, heard) })
			return true
		}
	}
	return false
}
