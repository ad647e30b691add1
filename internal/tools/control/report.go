// Package control is the local socket through which commands ask a daemon: HTTP and JSON over an
// abstract unix socket named after the TAP. Abstract sockets belong to a network namespace, so a
// command finds only the daemons of its own, and a daemon that dies leaves no file behind.
package control

import (
	"net/netip"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// The paths of the reports.
const (
	statusPath    = "/v1/status"
	neighborsPath = "/v1/neighbors"
	routesPath    = "/v1/routes"
	hostsPath     = "/v1/hosts"
	topologyPath  = "/v1/topology"
	eventsPath    = "/v1/events"
	lostPath      = "/v1/lost"
)

// The paths of the actions, which take POST.
const (
	reloadPath  = "/v1/reload"
	echoPath    = "/v1/echo"
	speedPath   = "/v1/speedtest"
	capturePath = "/v1/capture"
)

// Reloaded says that a daemon has read its files again.
type Reloaded struct {
	Keys int `json:"keys"` // how many it now accepts
	// Changed are the settings that it has taken, and NeedRestart those that it cannot.
	Changed     []string `json:"changed"`
	NeedRestart []string `json:"need_restart"`
}

// Status sums up a daemon.
type Status struct {
	Name string `json:"name"`
	// MAC is nil while the daemon waits for an interface to derive it from.
	MAC *frame.MAC `json:"mac"`
	// Addresses are those that the node advertises, IPv4 first.
	Addresses []netip.Addr `json:"addresses"`
	// Subnet is that of the address which the node gives itself, or nil.
	Subnet    *netip.Prefix `json:"subnet"`
	Mesh      string        `json:"mesh"`
	TAP       string        `json:"tap"`
	EtherType uint16        `json:"ethertype"`
	Protocol  frame.Routing `json:"protocol"`
	// OnDemand says that there may be nodes that this one has yet to look for.
	OnDemand    bool       `json:"on_demand"`
	Datapath    string     `json:"datapath"`
	Sealed      bool       `json:"sealed"`
	BaseStation *frame.MAC `json:"base_station"`
	// Gateway is the one in use, which may be this node.
	Gateway *frame.MAC `json:"gateway"`
	Lease   *Lease     `json:"lease"`
	// DefaultRoute is the IPv4 router that the mesh gives this host.
	DefaultRoute  *netip.Addr       `json:"default_route"`
	DNS           *DNS              `json:"dns"`
	Links         []Link            `json:"links"`
	Neighbors     int               `json:"neighbors"` // two-way ones
	Nodes         int               `json:"nodes"`     // reachable ones, itself included
	UptimeSeconds int64             `json:"uptime_seconds"`
	Version       string            `json:"version"`
	Warnings      []string          `json:"warnings"`
	Drops         map[string]uint64 `json:"drops"`

	// WarningKinds has the kind of each warning, unless the daemon is of version 1.
	WarningKinds []l2mesh.WarningKind `json:"warning_kinds"`
	// UDP is nil unless the node has a link over UDP.
	UDP *UDP `json:"udp,omitempty"`
	// Keys is nil unless the node is sealed.
	Keys *Keys `json:"keys,omitempty"`
	// RelayOnly says that the TAP only names the daemon, and does not exist.
	RelayOnly bool `json:"relay_only,omitempty"`
	// Uplink is the interface that the node was told to share, if any.
	Uplink string `json:"uplink,omitempty"`
	// DatapathReason says why the daemon forwards although the kernel was to.
	DatapathReason string `json:"datapath_reason,omitempty"`
	// KernelFrames is nil unless the Datapath is the kernel.
	KernelFrames *KernelFrames `json:"kernel_frames,omitempty"`
}

// KernelFrames counts the mesh frames that the daemon never saw.
type KernelFrames struct {
	Sent      uint64 `json:"sent"`
	Relayed   uint64 `json:"relayed"`
	Delivered uint64 `json:"delivered"`
}

// A Lease is an address from a DHCP server.
type Lease struct {
	Address          netip.Prefix `json:"address"`
	Server           netip.Addr   `json:"server"`
	RemainingSeconds int64        `json:"remaining_seconds"`
}

// DNS is the servers that the mesh gives this host, and what has become of them.
type DNS struct {
	Servers  []netip.Addr `json:"servers"`
	Domains  []string     `json:"domains"`
	Handling string       `json:"handling"`
}

// A Link is an interface that the daemon was told to use.
type Link struct {
	Interface string `json:"interface"`
	State     string `json:"state"`
	MTU       int    `json:"mtu"`
	Radio     bool   `json:"radio"`
	Tunnel    bool   `json:"tunnel"`
	// ControlAirShare is set for a radio that is in use.
	ControlAirShare *float64 `json:"control_air_share"`
}

// A Neighbor is a node heard on one link.
type Neighbor struct {
	MAC         frame.MAC    `json:"mac"`
	Name        string       `json:"name"`
	Interface   string       `json:"interface"`
	LinkAddress frame.MAC    `json:"link_address"`
	TwoWay      bool         `json:"two_way"`
	Suspect     bool         `json:"suspect"`
	Cost        frame.Metric `json:"cost"`
	// DeliveryIn and DeliveryOut are the shares of frames that arrive from it and at it.
	DeliveryIn  float64 `json:"delivery_in"`
	DeliveryOut float64 `json:"delivery_out"`
	// RTTSeconds is zero until it has been measured.
	RTTSeconds    float64 `json:"rtt_seconds"`
	SilentSeconds float64 `json:"silent_seconds"`
	// BitsPerSecond and SignalDBm are nil if they are unknown.
	BitsPerSecond *frame.BitRate `json:"bits_per_second"`
	SignalDBm     *int8          `json:"signal_dbm"`
	Traffic
}

// Traffic is the data that has gone to a neighbor or a node and come from it, on both data paths.
type Traffic struct {
	FramesSent     uint64 `json:"frames_sent"`
	BytesSent      uint64 `json:"bytes_sent"`
	FramesReceived uint64 `json:"frames_received"`
	BytesReceived  uint64 `json:"bytes_received"`
}

// State says in a word whether the neighbor carries traffic.
func (n Neighbor) State() string {
	switch {
	case !n.TwoWay:
		return "one-way"
	case n.Suspect:
		return "suspect"
	}
	return "two-way"
}

// A Route leads to a reachable node.
type Route struct {
	Destination frame.MAC      `json:"destination"`
	Name        string         `json:"name"`
	NextHop     frame.MAC      `json:"next_hop"`
	Interface   string         `json:"interface"`
	Hops        int            `json:"hops"`
	Metric      frame.Metric   `json:"metric"`
	Sequence    frame.Sequence `json:"sequence"`
	Protocols   []Protocol     `json:"protocols"`
	BaseStation bool           `json:"base_station"`
	Gateway     bool           `json:"gateway"`
	// Default marks the base station in use, or with none the gateway in use.
	Default bool `json:"default"`
	// LifetimeSeconds is how long the route lasts unless it is used. Only protocols that work on demand have it.
	LifetimeSeconds *float64 `json:"lifetime_seconds,omitempty"`
	// Path has the nodes after this one, up to the destination. Only DSR has it.
	Path []Step `json:"path,omitempty"`
	// Traffic began or ended at this node. What it has passed on for others is relayed.
	Traffic
	FramesRelayed uint64 `json:"frames_relayed"`
	BytesRelayed  uint64 `json:"bytes_relayed"`
}

// A Step is one node of a source route, with the hop that leads to it.
type Step struct {
	Node frame.MAC `json:"node"`
	// Cost is zero if the hop is one-way.
	Cost   frame.Metric `json:"cost"`
	OneWay bool         `json:"one_way"`
}

// A Protocol is a layer-3 protocol that a node uses on one VLAN.
type Protocol struct {
	// Name is "ipv4", "ipv6", or the ethertype in hexadecimal.
	Name      string       `json:"name"`
	EtherType uint16       `json:"ethertype"`
	VLAN      frame.VLAN   `json:"vlan"`
	Addresses []netip.Addr `json:"addresses"`
}

// A Host is an IP address in the mesh, with its holder. A plain host of which none is known has an
// invalid Address.
type Host struct {
	Address netip.Addr `json:"address"`
	MAC     frame.MAC  `json:"mac"`
	VLAN    frame.VLAN `json:"vlan"`
	Node    frame.MAC  `json:"node"`
	Name    string     `json:"name"`
}
