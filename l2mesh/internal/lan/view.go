package lan

import (
	"maps"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/cow"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
)

// A Role is a node's part on its LAN. The package's comment has the diagram.
type Role uint8

// The roles.
const (
	// Detached has nothing behind the TAP but its own host.
	Detached Role = iota
	// Listening does not yet know the members, so it forwards nothing for the LAN.
	Listening
	// Designated takes the LAN's floods into the mesh, and serves each node that has not chosen another member.
	Designated
	// Backup serves only the nodes that have chosen it as their base station.
	Backup
)

// A Reach says how well the mesh leads to a node.
type Reach uint8

// The reaches, from the worst.
const (
	// Unknown is no node.
	Unknown Reach = iota
	// Lost has a broken route.
	Lost
	// Suspect has a route over a link that has stopped answering.
	Suspect
	Healthy
)

// Routes is all that the LAN needs to know of routing.
type Routes interface {
	Reach(node frame.MAC) Reach
}

// A Status is a node's place on its LAN.
type Status struct {
	Role Role
	// Beacon is what our beacons say.
	Beacon frame.Beacon
	// Members maps the MAC and alias of each other member to its MAC.
	Members map[frame.MAC]frame.MAC
	// since is when the node last ended listening, or will.
	since time.Duration
}

func (s Status) equal(other Status) bool {
	return s.Role == other.Role && s.since == other.since && s.Beacon == other.Beacon && maps.Equal(s.Members, other.Members)
}

// IsMember reports whether an address is that of another member.
func (s *Status) IsMember(mac frame.MAC) bool {
	_, member := s.Members[mac]
	return member
}

// isWired reports whether the node is a base station, whose hosts are too many to advertise.
func (s *Status) isWired() bool { return s.Beacon.Roles != 0 }

// split reports whether there is a member that the mesh does not join us to. The LAN then carries
// floods between the two parts, and if another LAN does too, that is a loop which no election sees.
func (s *Status) split(routes Routes) bool {
	for _, member := range s.Members {
		if routes.Reach(member) <= Lost {
			return true
		}
	}
	return false
}

// A View is the LAN at one time. Any goroutine may use it.
type View struct {
	Status
	Directory *directory.View
	routes    Routes
	// local holds the plain hosts that we advertise, each with a flag to set when it sends.
	local cow.Snapshot[frame.MAC, *atomic.Bool]
}

// DetachedView returns the view of a node that has yet to publish one.
func DetachedView(self frame.MAC, routes Routes) *View {
	return &View{Directory: directory.New(self, 0).View(), routes: routes}
}

// A Source is the kind of sender of a frame from the TAP.
type Source uint8

// The sources.
const (
	OwnHost Source = iota
	MemberHost
	PlainHost
)

// SourceOf says whose address this is, on our side of the TAP.
func (v *View) SourceOf(mac frame.MAC) Source {
	switch {
	case mac == v.Directory.Self, mac == v.Beacon.Alias && mac != frame.MAC{}:
		return OwnHost
	case v.IsMember(mac):
		return MemberHost
	}
	return PlainHost
}

// Advertises reports whether a plain host is one of this node's.
func (v *View) Advertises(host frame.MAC) bool { return v.local.Get(host) != nil }

// OnOurSide reports whether a node is this one or a member.
func (v *View) OnOurSide(node frame.MAC) bool { return node == v.Directory.Self || v.IsMember(node) }

// Serves reports whether it is for us to forward between our LAN and the given node. Exactly one member
// does: the node's base station if that is a member, and else the designated forwarder.
func (v *View) Serves(node frame.MAC) bool {
	if len(v.Members) == 0 {
		return v.Role != Listening
	}
	switch base := v.Directory.Nodes.Get(node).Base; {
	case v.Role == Listening || v.OnOurSide(node):
		return false
	case base == v.Directory.Self:
		return true
	case v.IsMember(base) && v.routes.Reach(base) == Healthy:
		return false
	}
	return v.Role != Backup
}

// ForwarderFor is Serves from the other end: it returns the member of the given node's LAN that serves us,
// if base is our base station.
func (v *View) ForwarderFor(node, base frame.MAC) frame.MAC {
	switch designated := v.Directory.Nodes.Get(node).Segment; {
	case designated == frame.MAC{}:
	case designated == v.Directory.Nodes.Get(base).Segment:
		return base
	case v.routes.Reach(designated) == Healthy:
		return designated
	}
	return node
}

// FromOtherLAN reports whether an origin is a base station on another LAN than our own base station's.
// That LAN's DHCP servers and routers must not configure our hosts, nor its hosts ask ours.
func (v *View) FromOtherLAN(origin, base frame.MAC) bool {
	return base != frame.MAC{} && origin != base && v.Directory.Nodes.Get(origin).Roles&frame.RoleBaseStation != 0 &&
		v.ForwarderFor(origin, base) != base
}
