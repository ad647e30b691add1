// Package conflict finds what else on the machine works against the mesh: firewalls, and networks
// with the mesh's addresses. It changes nothing.
package conflict

import (
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/hostconf"
)

// A Setup is what a node has, or will have, on the machine.
type Setup struct {
	TAP       string
	Links     []string
	EtherType uint16
	// Port is the one on which the link over UDP listens, or zero.
	Port uint16
	// PortAddress is the only one on which it listens, if there is such.
	PortAddress netip.Addr
	// RelayOnly says that there is no TAP, so that only the links matter.
	RelayOnly bool
	// LAN names the port or the bridge that the TAP is joined to, if any.
	LAN string
	// Gateway says that the node is one, and Uplink names its uplink if that is known.
	Gateway bool
	Uplink  string
	// Subnet is that of the node's own IPv4 address, if it gives itself one.
	Subnet netip.Prefix
	// Lease is the node's leased address, if it has one, and LeaseServer the MAC from which that came.
	Lease       netip.Prefix
	LeaseServer frame.MAC
}

// A Finding ends with what to do.
type Finding struct {
	Text string
	// Breaks says that the mesh's traffic is lost. Otherwise it may be, or something else is.
	Breaks bool
}

func finding(breaks bool, format string, args ...any) []Finding {
	return []Finding{{fmt.Sprintf(format, args...), breaks}}
}

// bridge returns the name of the one that the TAP is a port of now, if any.
func (s Setup) bridge() string {
	tap, err := netlink.LinkByName(s.TAP)
	if err != nil || tap.Attrs().MasterIndex == 0 {
		return ""
	}
	bridge, err := netlink.LinkByIndex(tap.Attrs().MasterIndex)
	if err != nil {
		return ""
	}
	return bridge.Attrs().Name
}

// lanBridge returns the name of the bridge that has the node's addresses, or will have them, if any.
func (s Setup) lanBridge() string {
	lan, absent := netlink.LinkByName(s.LAN)
	switch bridge := s.bridge(); {
	case bridge != "" || absent != nil:
		return bridge
	case lan.Type() == "bridge":
		return s.LAN
	}
	return hostconf.BridgeName(s.TAP)
}
