package forward

import (
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/arpproxy"
	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/seal/replay"
)

// State is all that the data path knows of the mesh. Once published it never changes.
type State struct {
	Links  []*Link
	Routes map[frame.MAC]Route // to other nodes, broken ones included
	// Base is the base station in use, or zero.
	Base frame.MAC
	*Directory
	*Side
}

// A Link is an interface with its two-way neighbors.
type Link struct {
	ID    neighbor.LinkID
	Addr  frame.MAC
	Radio bool
	// DataTime adds up the air time of what is sent on a radio.
	DataTime *atomic.Int64
	// BitRate is that of a flood to all, or zero if it is unknown.
	BitRate frame.BitRate
	Floods  *Share
	// Everyone is the hop that broadcasts.
	Everyone Hop
	Hops     []*Hop
	ByAddr   map[frame.MAC]*Hop
}

// A Hop is a way to one neighbor.
type Hop struct {
	Link *Link
	Node frame.MAC
	Boot frame.BootID
	Addr frame.MAC
	MTU  int
	// BitRate is that of unicast on a radio, or zero if it is unknown.
	BitRate frame.BitRate
	// Out is the share of our broadcasts that the neighbor hears, and Report that of others'.
	Out    float64
	Report neighbor.Report
	// Bypassed says that the route to the neighbor takes another hop.
	Bypassed bool
	Traffic  *neighbor.Traffic
	// Floods guards against replays of the neighbor's floods, in a sealed mesh.
	Floods *replay.Window
}

// A Route leads to one node.
type Route struct {
	Hop *Hop // nil if it is broken
	// Alternate, unless it is nil, leads to the same neighbor on another link. It takes the frames that
	// came in on Hop's radio, which would otherwise have to carry them twice.
	Alternate *Hop
	Metric    frame.Metric
	// Healthy says that the route works, and has no suspect link.
	Healthy bool
	// HoldUntil is how long frames wait for a repair, rather than go to Hop or be dropped.
	HoldUntil time.Duration
	// ReportAt is when the node next wants to hear that the route is in use. It is nil if it never does.
	ReportAt *atomic.Int64
}

// hopFrom returns the hop for a frame that came in on a link, which is nil at the origin.
func (r Route) hopFrom(in *Link) *Hop {
	if r.Alternate != nil && in != nil && in.ID == r.Hop.Link.ID {
		return r.Alternate
	}
	return r.Hop
}

// A Directory is what the data path needs of the nodes' profiles.
type Directory struct {
	Self frame.MAC
	// Holders lists who has each address, in order of node.
	Holders map[Address][]Holder
	// Listeners are the other nodes that need the chatter for routers.
	Listeners []frame.MAC
	// Groups has the nodes that list each multicast group, and Unselective those that may need others too.
	Groups      map[frame.Group][]frame.MAC
	Unselective []frame.MAC
	// Hosts gives the latest location of each advertised host.
	Hosts map[frame.MAC]Location
	// Nodes has an entry for each node.
	Nodes map[frame.MAC]Node
}

// A Location is the node that serves a host.
type Location struct {
	Node  frame.MAC
	Moves frame.Moves
}

// A Node is the part of a profile that says how frames reach the node and its LAN.
type Node struct {
	Roles         frame.Roles
	Base, Segment frame.MAC
	Salt          frame.Salt
	Multicast     frame.MulticastFlags
	Snooped       []frame.VLAN
}

// An Address is a layer-3 address in a VLAN.
type Address struct {
	VLAN frame.VLAN
	IP   netip.Addr
}

// A Holder is a host that has an address, and the node that serves it.
type Holder struct {
	Node frame.MAC
	arpproxy.Association
}

func (s *State) link(id neighbor.LinkID) *Link {
	for _, l := range s.Links {
		if l.ID == id {
			return l
		}
	}
	return nil
}

// Lookup implements arpproxy.Table with the nearest reachable holder. A holder on our own side
// answers for itself. So do hosts that seem to share an address, since one may have given it up unseen,
// and plain hosts that route IPv6, since silence is how others know to use another router.
func (s *State) Lookup(vlan frame.VLAN, ip netip.Addr) (arpproxy.Association, bool) {
	var nearest arpproxy.Association
	lowest := frame.Infinity
	holders := s.Holders[Address{vlan, ip}]
	for _, holder := range holders {
		if s.onOurSide(holder.Node) || holder.MAC != holder.Node && (len(holders) > 1 || holder.Router && ip.Is6()) {
			return arpproxy.Association{}, false
		}
		if route := s.Routes[holder.Node]; route.Hop != nil && route.Metric < lowest {
			nearest, lowest = holder.Association, route.Metric
		}
	}
	return nearest, lowest != frame.Infinity
}
