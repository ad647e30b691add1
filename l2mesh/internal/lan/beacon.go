package lan

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
)

// What one member puts on the LAN, the others see as well, and must not take back into the mesh. They know
// the MACs of nodes. Ahead of any other frame goes a source beacon: one whose source address is the frame's.
// It tells the members that this address speaks through the mesh.

// Deliver gives the TAP a frame that no other member has. One for our own host stays off the LAN, and a source
// beacon would draw the LAN's frames for its sender away from the member that serves it.
func (p Pass) Deliver(c carried.Frame) {
	if len(p.Members) > 0 && p.SourceOf(c.Destination()) != OwnHost {
		p.sendSourceBeacon(c.Source())
	}
	p.Sink.Deliver(c.Bytes)
}

// deliverFlood also sends a source beacon when no member is known. That cuts a loop at once when a cable
// joins two LANs.
func (p Pass) deliverFlood(c carried.Frame) {
	if len(p.Members) == 0 && p.Role != Detached && c.Source().IsIndividual() && p.Now-time.Duration(p.beaconAt.Load()) >= loneSourceInterval {
		p.sendBeacon(c.Source())
	}
	p.Deliver(c)
}

// NeedsSourceBeacon reports whether frames from an address must go through Deliver.
func (v *View) NeedsSourceBeacon(from frame.MAC) bool {
	return len(v.Members) > 0 && v.routes.Reach(from) == Unknown
}

func (p Pass) sendSourceBeacon(from frame.MAC) {
	if p.Role == Detached || !from.IsIndividual() || !p.NeedsSourceBeacon(from) {
		return
	}
	if _, age, ok := p.sent.Get(p.Now, from); !ok || age >= sourceInterval {
		p.sendBeacon(from)
	}
}

// reflected reports whether a frame from the TAP came out of the mesh through another member.
func (p Pass) reflected(from frame.MAC) bool {
	if p.routes.Reach(from) > Lost {
		return true
	}
	// If the mesh does not join us to that member, the LAN is the only way between our parts of it.
	member, age, ok := p.heard.Get(p.Now, from)
	return ok && age < sourceLife && p.routes.Reach(member) > Lost
}

// controlFrame returns an Ethernet frame of the mesh's ethertype for the TAP.
func (p *Port) controlFrame(to, from frame.MAC, records ...frame.Record) []byte {
	b := binary.BigEndian.AppendUint16(slices.Concat(to[:], from[:]), p.EtherType)
	return frame.Control{Mesh: p.Mesh, Sender: p.Self, Boot: p.Boot, Records: records}.Append(b)
}

func (p Pass) sendBeacon(from frame.MAC) {
	const minFrame = 60
	b := p.controlFrame(frame.BeaconGroup(), from, p.Beacon)
	p.Sink.Deliver(append(b, make([]byte, minFrame-len(b))...))
	p.sent.Put(p.Now, from, frame.MAC{})
	p.beaconAt.Store(int64(p.Now))
}

// ReceiveBeacon takes a frame of the mesh's ethertype from the TAP, and reports whether it is a beacon of our mesh.
func (p Pass) ReceiveBeacon(c carried.Frame) bool {
	if c.Destination() != frame.BeaconGroup() {
		return false
	}
	control, err := frame.ParseControl(c.Payload)
	if err != nil || control.Mesh != p.Mesh || control.Sender == p.Self || !control.Sender.IsIndividual() {
		return false
	}
	for _, record := range control.Records {
		if beacon, ok := record.(frame.Beacon); ok {
			p.heard.Put(p.Now, c.Source(), control.Sender)
			p.report(func(n *news) bool {
				m := member{control.Sender, beacon}
				n.asserted = n.asserted || p.routes.Reach(c.Source()) != Unknown
				if slices.Contains(n.beacons, m) || len(n.beacons) == newsLimit {
					return false
				}
				n.beacons = append(n.beacons, m)
				return true
			})
			return true
		}
	}
	return false
}
