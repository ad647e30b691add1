package forward

import (
	"slices"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
)

// A relay knows its next hop to each listener, but not which of them the origin reaches through it. So the frame
// says that: the origin names the listeners, and each node splits those that it was given by next hop, as in
// explicit multicast (RFC 5058). A listener is named in only one copy at a time, and that follows its route.
// So there is no loop, no duplicate, and no tree to keep up.

const (
	// maxFinals is the most listeners that a frame is steered to. For more, it is flooded.
	maxFinals = 256
	// If every node listens, a flood takes no needless link. With more than crowd, the names cost more than that.
	crowd = 16
	// A node of version 1 needs a copy of its own from the origin. For more than maxOld, the frame is flooded.
	maxOld = 4
	// minRoom is the room for names below which a frame is flooded.
	minRoom = 16
)

// finalsFor returns the nodes to which we send a group, in order. Of those that share a LAN it has the one that
// serves us there.
func (p pass) finalsFor(g frame.Group) (finals []frame.MAC) {
	add := func(node frame.MAC) {
		if final := p.ForwarderFor(node, p.Base); p.usable(p.Routes.Get(node)) && !p.OnOurSide(node) && !p.OnOurSide(final) {
			finals = append(finals, final)
		}
	}
	for _, node := range p.Directory.Groups.Get(g) {
		add(node)
	}
	for _, node := range p.Directory.Unselective {
		if p.Directory.Nodes.Get(node).NeedsAll(g.VLAN) {
			add(node)
		}
	}
	slices.SortFunc(finals, frame.MAC.Compare)
	return slices.Compact(finals)
}

// sendMulticast sends a frame to the listeners of its group, and reports whether that has dealt with it.
func (p pass) sendMulticast(buf []byte, c carried.Frame) bool {
	g, listed := c.Group()
	if !listed || p.OnDemand { // most listeners are unknown then
		return false
	}
	var finals, old []frame.MAC
	for _, final := range p.finalsFor(g) {
		switch node := p.Directory.Nodes.Get(final); {
		case p.Sealer != nil && node.Salt == 0: // only a flood reaches it
			return false
		case node.Steers():
			finals = append(finals, final)
		default:
			old = append(old, final)
		}
	}
	all := len(finals) + len(old)
	if all > maxFinals || all > crowd && all == p.Routes.Len() || len(old) > maxOld || room(c.Bytes) < minRoom {
		return false
	}
	p.branchOut(frame.Multicast{HopLimit: frame.MaxHops, Origin: p.Self, Carried: c.Bytes}, finals)
	for _, final := range old {
		p.originate(slices.Clone(buf), final) // sealing overwrites it
	}
	return true
}

// receiveMulticast takes a control frame whose first record is a multicast.
func (p pass) receiveMulticast(b []byte) {
	control, err := frame.ParseControl(b)
	if err != nil {
		p.Drops.AddError(err)
		return
	}
	m := control.Records[0].(frame.Multicast)
	c := carried.View(m.Carried)
	if !m.Origin.IsIndividual() || !c.Destination().IsGroup() || c.EtherType == p.EtherType || room(m.Carried) < minRoom {
		p.Drops.Add(drop.Malformed)
		return
	}
	listens, finals := partOf(p.Self, m.Receivers)
	if m.HopLimit > 1 {
		m.HopLimit--
		p.branchOut(m, finals)
	} else if len(finals) > 0 {
		p.Drops.Add(drop.HopLimit)
	}
	if listens && m.Origin != p.Self {
		p.deliver(c, m.Origin, true)
	}
}

// partOf returns what the receivers ask of a node: whether it listens, and whom it must see to.
func partOf(node frame.MAC, receivers []frame.Receiver) (listens bool, finals []frame.MAC) {
	ours := false
	for _, r := range receivers {
		if r.Flags&frame.ReceiverHead != 0 {
			ours = r.Node == node
		}
		switch {
		case !ours || r.Flags&frame.ReceiverListens == 0:
		case r.Node == node:
			listens = true
		default:
			finals = append(finals, r.Node)
		}
	}
	slices.SortFunc(finals, frame.MAC.Compare)
	return listens, slices.Compact(finals)
}
