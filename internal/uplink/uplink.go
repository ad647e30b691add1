// Package uplink connects a node's own host to what lies beyond the mesh. It keeps a DHCP lease, a
// default route and DNS servers from the mesh, and shares the host's own uplink with it.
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

// Config is what the user chooses.
type Config struct {
	TAP, HostName string
	DHCP          DHCPMode
	// Refuse says to take no default route and no DNS from the mesh.
	Refuse bool
	// Share names the uplink of a gateway, or is empty.
	Share string
	// Check, if it is valid, is a host that the gateway pings through its uplink.
	Check netip.Addr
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
	Device Device
	// Base is the base station in use, or zero.
	Base frame.MAC
	// Gateway is another node that is in use as the gateway, or zero. Its addresses come best first.
	Gateway          frame.MAC
	GatewayAddresses []netip.Addr
	// Taken are the IPv4 addresses of other hosts.
	Taken []netip.Addr
	// Inside are the nodes and their plain hosts, without base stations and theirs. It is empty with no Base.
	Inside map[frame.MAC]bool
}

// A Report is the state of things. What it refers to is never changed.
type Report struct {
	// Lease is nil if there is none. The caller is to put its address on the Device.
	Lease *dhcp.Lease
	Route defroute.Route
	DNS   resolver.Settings
	// DNSOutcome is empty while there are no servers.
	DNSOutcome resolver.Outcome
	// Sharing says that the node is a gateway. Uplink is then its state, and Router its next hop.
	Sharing bool
	Uplink  frame.UplinkState
	Router  netip.Addr

	adrift   bool
	problems [topics]string
}

// A topic is something that can have a problem.
type topic int

const (
	leaseTopic topic = iota
	routerTopic
	routeTopic
	advertTopic
	dnsTopic
	shareTopic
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
