// Package uplink connects a node's own host to what lies beyond the mesh. It keeps a DHCP lease, a
// default route and DNS servers from the mesh, shares the host's own uplink with it, and shows
// the plain hosts behind its bridge the way out.
//
// Each of those has a goroutine, since any may have to wait for the kernel or another program. They
// meet in the Keeper's View and Report, which are never locked for longer than a copy takes.
package uplink

import (
	"net/netip"
	"slices"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/defroute"
	"github.com/l2mesh/l2mesh/internal/host/resolver"
	"github.com/l2mesh/l2mesh/internal/uplink/dhcp"
)

// A DHCPMode says when to ask for a lease.
type DHCPMode uint8

// The modes.
const (
	Never DHCPMode = iota
	WithBaseStation
	Always
)

// Config is what the user chooses at the start.
type Config struct {
	TAP  string
	DHCP DHCPMode
}

// Settings are what the user may change later.
type Settings struct {
	HostName string
	// Refuse says to take no default route and no DNS from the mesh.
	Refuse bool
	// Share names the uplink of a gateway, or is empty.
	Share string
	// Check, if it is valid, is a host that the gateway pings through its uplink.
	Check netip.Addr
	// Isolate says that the hosts behind the bridge are guests.
	Isolate bool
}

// A Device is the interface that has the host's addresses in the mesh. The zero Device is none.
type Device struct {
	Name  string
	Index int
	MAC   frame.MAC
	// Foreign says that it is a bridge which the user configures.
	Foreign bool
}

// A View is what the node knows.
type View struct {
	Settings
	Device Device
	// ServesLAN says that the Device is a bridge with plain hosts, for which this node forwards.
	ServesLAN bool
	// CutOff says that neither a link nor a LAN can carry frames.
	CutOff bool
	// Base is the base station in use, or zero.
	Base frame.MAC
	// Gateway is another node that is in use as the gateway, or zero.
	Gateway frame.MAC
	// GatewayAddresses are those of the gateway in use, even if that is this node, best first. GatewayIPv6 is its
	// address as a router, if it shares IPv6.
	GatewayAddresses []netip.Addr
	GatewayIPv6      netip.Addr
	// Taken has the holders of other hosts' IPv4 addresses, and the zero MAC for one with several.
	Taken map[netip.Addr]frame.MAC
	// Inside are the nodes and their plain hosts, without base stations and theirs. It is empty with no Base.
	Inside map[frame.MAC]bool
}

// A Report is the state of things. What it refers to is never changed.
type Report struct {
	// Lease is nil if there is none. The caller is to put its address on the Device.
	Lease *dhcp.Lease
	// LeaseRouter is the MAC of its router, and LeaseRouterIPv6 has that router's link-local addresses. They are looked up for guests.
	LeaseRouter     frame.MAC
	LeaseRouterIPv6 []netip.Addr
	// Subnets are those of the Device.
	Subnets       []netip.Prefix
	Route, Route6 defroute.Route
	DNS           resolver.Settings
	// DNSOutcome is empty while there are no servers.
	DNSOutcome resolver.Outcome
	// Sharing says that the node is a gateway. Uplink is then its state, and Router its next hop.
	Sharing bool
	Uplink  frame.UplinkState
	Router  netip.Addr
	// SharingIPv6 says that the caller is to put the node's gateway.RouterAddress on the Device. MadeRouter says that
	// only this makes the Device an IPv6 router.
	SharingIPv6, MadeRouter bool
	// Serving says that the plain hosts get their leases from this node.
	Serving bool

	adrift   bool
	problems [topics]string
}

// A topic is something that can have a problem.
type topic int

const (
	leaseTopic topic = iota
	routerTopic
	routeTopic
	ownRouterTopic
	advertTopic
	dnsTopic
	shareTopic
	share6Topic
	route6Topic
	hostsTopic
	topics
)

// Warnings returns what is wrong.
func (r Report) Warnings() []string {
	return slices.DeleteFunc(r.problems[:], func(p string) bool { return p == "" })
}

func (r *Report) note(t topic, problem error) {
	if r.problems[t] = ""; problem != nil {
		r.problems[t] = problem.Error()
	}
}
