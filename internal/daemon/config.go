package daemon

import (
	"cmp"
	"log/slog"
	"net/netip"
	"os"
	"slices"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/link/udp"
	"github.com/l2mesh/l2mesh/internal/link/wifi"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// Config is what the user chooses. Errors name its fields by their flags.
type Config struct {
	Interfaces []string
	// With Listen or Peers, the node also has a link over UDP.
	Listen udp.Address
	Peers  []udp.Target
	TAP    string
	Mesh   string
	Name   string
	// MAC is the node's identity. Zero means one derived from the first interface.
	MAC        frame.MAC
	IP         IP
	Subnet     netip.Prefix
	Protocol   frame.Routing
	ZoneRadius int
	EtherType  EtherType
	Datapath   Datapath
	// KeyFile seals the mesh. Empty means an open one.
	KeyFile string
	// Radios names links that are radios although nl80211 does not know them.
	Radios []string
	// LinkCosts replaces the cost that an interface has by its kind.
	LinkCosts       map[string]frame.Metric
	InitialSequence frame.Sequence
	// Bridge and BaseStation name the port or Linux bridge to join the TAP to. At most one is set.
	Bridge, BaseStation string
	// Gateway names the uplink to share, or is empty.
	Gateway string
	// UplinkCheck, if it is valid, is a host that a gateway pings to test its uplink.
	UplinkCheck netip.Addr
	// UseGateway is the name or MAC of the gateway to prefer while it works, or empty.
	UseGateway string
	// Isolate makes the hosts behind Bridge guests, who reach only the way out.
	Isolate bool
	// NoDefaultRoute refuses default routes and DNS servers from the mesh.
	NoDefaultRoute bool
	// AdHoc, unless it is zero, is the channel on which the radios join the mesh's cell.
	AdHoc wifi.Channel
	// MeshPoint is the same for 802.11s. At most one of the two is set.
	MeshPoint wifi.Channel
	// MulticastRate is that of broadcasts under either. Zero means the default.
	MulticastRate wifi.Rate
	HTTP          PageAddress
	// RelayOnly says to have no TAP, and so no address.
	RelayOnly bool
	LogLevel  slog.Level
}

// DefaultConfig returns a Config that lacks only interfaces.
func DefaultConfig() Config {
	name, _ := os.Hostname() // without one, Validate asks for a name
	return Config{
		TAP:        "mesh0",
		Mesh:       "l2mesh",
		Name:       name,
		IP:         IP{Auto: true},
		Subnet:     netip.MustParsePrefix("10.242.0.0/16"),
		Protocol:   frame.DSDV,
		ZoneRadius: l2mesh.DefaultZoneRadius,
		EtherType:  frame.EtherType,
		Datapath:   DatapathAuto,
		LinkCosts:  map[string]frame.Metric{},
	}
}

// HasUDP reports whether the node has a link over UDP.
func (c Config) HasUDP() bool { return c.Listen.Port != 0 || len(c.Peers) > 0 }

// Links returns the names of all links.
func (c Config) Links() []string {
	if c.HasUDP() {
		return append(slices.Clip(c.Interfaces), udp.Name)
	}
	return c.Interfaces
}

// OwnSubnet returns that of the address which the node gives itself. It is invalid if there is none.
func (c Config) OwnSubnet() netip.Prefix {
	if c.addressing().Auto {
		return c.Subnet
	}
	return c.addressing().Fixed.Masked()
}

// addressing returns IP, unless there is no TAP to have addresses.
func (c Config) addressing() IP {
	if c.RelayOnly {
		return IP{}
	}
	return c.IP
}

// WiFi returns the network that the radios join. Its Mode is zero if there is none.
func (c Config) WiFi() wifi.Network {
	n := wifi.Network{Mesh: c.Mesh, Channel: cmp.Or(c.AdHoc, c.MeshPoint), MulticastRate: c.MulticastRate}
	switch {
	case c.AdHoc != 0:
		n.Mode = wifi.AdHoc
	case c.MeshPoint != 0:
		n.Mode = wifi.MeshPoint
	}
	return n
}

// lan returns the interface that the TAP is bridged to, if any.
func (c Config) lan() string { return cmp.Or(c.Bridge, c.BaseStation) }
