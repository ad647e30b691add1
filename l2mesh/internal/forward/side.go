package forward

import (
	"maps"
	"sync/atomic"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
)

// A Side describes what is behind the TAP. Its zero value is a machine with nothing but itself.
//
// When the TAPs of several nodes, the members, share a LAN, exactly one of them serves each other
// node: the base station that this node has chosen, if that is a member, and else the leader. Only
// the leader takes the LAN's floods into the mesh.
type Side struct {
	// Beacon is what our beacons say.
	Beacon frame.Beacon
	// Attached says that there is a LAN, and Listening that we do not yet know its members.
	Attached, Listening bool
	// Follower says that another member leads.
	Follower bool
	// Members maps the MAC and alias of each other member to its MAC.
	Members map[frame.MAC]frame.MAC

	// Local holds the plain hosts that we advertise, each with a flag to set when it sends.
	Local map[frame.MAC]*atomic.Bool
	// Full says that there is no room for another.
	Full bool
}

// SameLAN reports whether two sides differ in nothing but their plain hosts.
func (s *Side) SameLAN(other *Side) bool {
	return s.Beacon == other.Beacon && s.Attached == other.Attached && s.Listening == other.Listening &&
		s.Follower == other.Follower && maps.Equal(s.Members, other.Members)
}

// A source is the kind of sender of a frame from the TAP.
type source uint8

const (
	ownHost source = iota
	memberHost
	plainHost
)

func (s *State) isOwn(mac frame.MAC) bool {
	return mac == s.Self || mac == s.Beacon.Alias && mac != frame.MAC{}
}

func (s *State) onOurSide(node frame.MAC) bool {
	_, member := s.Members[node]
	return member || node == s.Self
}

// serves reports whether it is for us to forward between our LAN and the given node.
func (s *State) serves(node frame.MAC) bool {
	if len(s.Members) == 0 {
		return !s.Listening
	}
	switch base := s.Nodes[node].Base; {
	case s.Listening || s.onOurSide(node):
		return false
	case base == s.Self:
		return true
	case s.onOurSide(base) && s.healthy(base):
		return false
	}
	return !s.Follower
}

// ServedNodes returns the nodes that we stand for on our LAN.
func (s *State) ServedNodes() map[frame.MAC]bool {
	served := map[frame.MAC]bool{}
	for node, route := range s.Routes {
		if route.Hop != nil && s.serves(node) {
			served[node] = true
		}
	}
	return served
}

func (s *State) sourceOf(from frame.MAC) source {
	if s.isOwn(from) {
		return ownHost
	}
	if _, member := s.Members[from]; member {
		return memberHost
	}
	return plainHost
}

// admitSource says who sent a frame from the TAP, and whether it may go on. It learns what the frame
// says of the sender.
func (p pass) admitSource(c carried.Frame) (source, bool) {
	from := p.sourceOf(c.Source())
	switch from {
	case ownHost:
		p.observeProtocol(c)
	case plainHost:
		return from, p.admitHost(c)
	case memberHost:
	}
	return from, true
}

func (p pass) admitHost(c carried.Frame) bool {
	p.observeListener()
	s := c.Sighting()
	reason, refused := p.hostRefusal(s.Host)
	if refused {
		p.Drops.Add(reason)
		p.noteReflection(c)
	} else {
		p.noteRival(s)
		p.learn(s)
	}
	return !refused
}

// hostRefusal says why a plain host's frames must not enter the mesh, if there is a reason.
func (p pass) hostRefusal(from frame.MAC) (drop.Reason, bool) {
	switch {
	case !from.IsIndividual():
		return drop.Malformed, true
	case p.unsureOfLAN():
		return drop.Standby, true
	}
	return drop.Reflected, p.reflected(from)
}

// learn reports a new host, or an address of one. A base station reports only a host that another
// node still advertises, which has to be told that it has moved.
func (p pass) learn(s carried.Sighting) {
	active := p.Local[s.Host]
	if active != nil && !active.Load() {
		active.Store(true)
	}
	switch {
	case p.Beacon.Roles&(frame.RoleBaseStation|frame.RoleStranded) != 0:
		if at, ok := p.Hosts[s.Host]; ok && active == nil && !p.onOurSide(at.Node) {
			p.passSighting(carried.Sighting{Host: s.Host})
		}
	case p.Follower:
	case active == nil && p.Full:
		p.Drops.Add(drop.HostLimit)
	case active == nil || s.Address.IsValid() || s.Router:
		p.passSighting(s)
	}
}

// noteOrigin remembers where a host's frame came from.
func (p pass) noteOrigin(from, origin frame.MAC) {
	if from != origin && !p.onOurSide(origin) {
		p.origins.Put(p.now, from, origin)
	}
}

// deliver gives a carried frame to the hosts, or to the node if it is a message from another. Shared
// says that the other members get the frame too.
func (p pass) deliver(c carried.Frame, origin frame.MAC, shared bool) {
	if c.EtherType == p.EtherType {
		p.receiveMessage(c)
		return
	}
	if p.noteOrigin(c.Source(), origin); shared {
		p.noteRival(c.Sighting())
		p.notePassing(c)
	}
	switch {
	case p.fromOtherLAN(origin) && c.Configures():
		p.Drops.Add(drop.OtherLAN)
	case shared && p.silences(c):
	case shared:
		p.deliverFlood(c, origin)
	default:
		p.handOver(c, false)
	}
}

// fromOtherLAN reports whether a frame comes from a base station on another LAN than our own base
// station's. That LAN's DHCP servers and routers must not configure our hosts, nor its hosts ask ours.
func (s *State) fromOtherLAN(origin frame.MAC) bool {
	return s.Base != frame.MAC{} && origin != s.Base && s.Nodes[origin].Roles&frame.RoleBaseStation != 0 && s.door(origin) != s.Base
}
