package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/selfassign"
	"github.com/l2mesh/l2mesh/internal/link/udp"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// maxInterfaces bounds the links of one node.
const maxInterfaces = 64

// ErrNoInterface is the fault of a Config with no link.
var ErrNoInterface = errors.New("no interface given; name one that reaches the other nodes, as in: sudo l2mesh up wlan0")

// An Invalid is a fault in a Config, or in what it names.
type Invalid struct {
	// Keys names the flags that have a part in it, and the links as "interfaces".
	Keys []string
	error
}

// invalid takes the keys with spaces between them.
func invalid(keys, format string, args ...any) error {
	return Invalid{strings.Fields(keys), fmt.Errorf(format, args...)}
}

// Validate returns the first thing that is wrong with c: an Invalid, or ErrNoInterface.
func (c Config) Validate() error {
	return cmp.Or(c.validateNames(), c.validateNode(), c.validateRelay(), c.validateWiFi(), c.validateLAN(), c.validateUDP(), c.validateLinks())
}

// validateNames refuses an address, a list, a pasted flag or a name with its parent in place of an interface, which would be waited for in vain.
func (c Config) validateNames() error {
	for _, given := range []struct {
		keys  string
		names []string
	}{{"interfaces", c.Interfaces}, {"gateway", []string{c.Gateway}}, {"base-station bridge", []string{c.lan()}}} {
		for _, name := range given.names {
			address, _, _ := strings.Cut(name, "/")
			_, notIP := netip.ParseAddr(address)
			dashed := strings.IndexAny(name, "\u2010\u2011\u2012\u2013\u2014\u2212") == 0
			if notIP != nil && !dashed && !strings.ContainsAny(name, ",@") {
				continue
			}
			own, _, hasParent := strings.Cut(name, "@")
			switch _, absent := net.InterfaceByName(name); { // Linux allows such names
			case absent == nil:
			case dashed:
				return invalid(given.keys, "%q starts with a typographic dash, as in text from a web page; type a flag with two hyphens", name)
			case notIP == nil:
				return invalid(given.keys, `%s is an IP address, and l2mesh works on interfaces; name one such as eth0, as "ip link" lists them`, name)
			case hasParent:
				return invalid(given.keys, `%q is how "ip link" shows an interface with its parent; give only %s`, name, own)
			default:
				return invalid(given.keys, "%q is a list; name each interface by itself, as in: l2mesh up eth0 eth1", name)
			}
		}
	}
	return nil
}

func (c Config) validateNode() error {
	switch {
	case c.ZoneRadius != l2mesh.DefaultZoneRadius && c.Protocol != frame.ZRP:
		return invalid("zone-radius protocol", "--zone-radius has no effect under %v; add --protocol zrp, or leave it out", c.Protocol)
	case !isInterfaceName(c.TAP) || strings.Contains(c.TAP, "%"):
		return invalid("tap", "--tap %q cannot name an interface; use 1 to %d letters and digits, such as mesh0", c.TAP, unix.IFNAMSIZ-1)
	case c.Mesh == "":
		return invalid("mesh", "--mesh is empty; give a name that all nodes share")
	case c.Name == "" || len(c.Name) > frame.MaxNameLen:
		return invalid("name", "the node's name has %d bytes; give --name one of 1 to %d", len(c.Name), frame.MaxNameLen)
	case c.InitialSequence == c.InitialSequence.Broken():
		return invalid("initial-sequence", "--initial-sequence %d is odd, which marks a broken route; give an even number", c.InitialSequence)
	case c.Gateway != "" && !isInterfaceName(c.Gateway):
		return invalid("gateway", `--gateway %q cannot be the name of an interface; "ip link" lists them`, c.Gateway)
	case c.UplinkCheck.IsValid() && c.Gateway == "":
		return invalid("uplink-check", "--uplink-check tests a gateway's uplink; give --gateway too")
	case c.OwnSubnet().Contains(c.UplinkCheck):
		return invalid("uplink-check", "--uplink-check %v is inside the mesh; name a host beyond the uplink", c.UplinkCheck)
	case len(c.UseGateway) > frame.MaxNameLen:
		return invalid("use-gateway", `--use-gateway has %d bytes; give a name or a MAC from "l2mesh routes"`, len(c.UseGateway))
	case c.UseGateway != "" && c.NoDefaultRoute && c.Bridge == "":
		return invalid("use-gateway no-default-route", "--use-gateway has no effect with --no-default-route and no --bridge; leave out one of the two")
	case c.Gateway == c.TAP:
		return invalid("gateway tap", "--gateway %s is the mesh's own TAP; name the interface that leads out", c.Gateway)
	}
	if err := selfassign.CheckSubnet(c.Subnet); err != nil {
		return invalid("subnet", "--subnet %v: %w", c.Subnet, err)
	}
	return nil
}

func (c Config) validateRelay() error {
	for _, role := range []struct {
		key   string
		given bool
	}{
		{"bridge", c.Bridge != ""}, {"base-station", c.BaseStation != ""}, {"gateway", c.Gateway != ""}, {"use-gateway", c.UseGateway != ""},
		{"ip", c.IP.DHCP || c.IP.Fixed.IsValid()},
	} {
		if c.RelayOnly && role.given {
			return invalid(role.key+" relay-only", "--%s needs a TAP, and --relay-only makes none; leave out one of the two", role.key)
		}
	}
	return nil
}

func (c Config) validateWiFi() error {
	switch n := c.WiFi(); {
	case c.AdHoc != 0 && c.MeshPoint != 0:
		return invalid("80211s adhoc", "--adhoc and --80211s exclude each other; give the one that the other nodes use")
	case n.MulticastRate == 0, n.Mode == 0:
	case !n.MulticastRate.ExistsOn(n.Channel):
		return invalid("multicast-rate", "channel %d is at 5 GHz, which lacks %v Mbit/s; give --multicast-rate 6, the slowest there, or a channel from 1 to 13",
			n.Channel, n.MulticastRate)
	}
	return nil
}

func (c Config) validateLAN() error {
	const keys = "base-station bridge"
	switch name := c.lan(); {
	case c.Isolate && c.Bridge == "":
		return invalid("isolate", "--isolate makes guests of the hosts behind --bridge; name their port with that")
	case name == "":
	case c.Bridge != "" && c.BaseStation != "":
		return invalid(keys, "--bridge and --base-station exclude each other; put both ports in a Linux bridge and give that to --base-station")
	case !isInterfaceName(name):
		return invalid(keys, `%q cannot be the name of an interface to bridge; "ip link" lists them`, name)
	case name == c.TAP || name == c.Gateway || slices.Contains(c.Interfaces, name):
		return invalid(keys, "%s cannot be bridged and also be the TAP, a link or the gateway's uplink; name the port that leads to the hosts", name)
	}
	return nil
}

func (c Config) validateUDP() error {
	switch {
	case !c.HasUDP():
	case c.KeyFile == "":
		return invalid("listen peer", `a link over UDP needs a key; make one with "l2mesh keygen --output mesh.key", and give it to every node with --key-file`)
	case len(c.Peers) > udp.TargetLimit:
		return invalid("peer", "%d peers given; name at most %d, and let the others name this node", len(c.Peers), udp.TargetLimit)
	case slices.Contains(c.Interfaces, udp.Name):
		return invalid("interfaces", "%s is the name of the link that --listen and --peer make; leave it out, or rename that interface", udp.Name)
	}
	return nil
}

func (c Config) validateLinks() error {
	const key = "interfaces"
	if len(c.Links()) == 0 {
		return ErrNoInterface
	}
	if len(c.Interfaces) > maxInterfaces {
		return invalid(key, "%d interfaces given; name at most %d", len(c.Interfaces), maxInterfaces)
	}
	for i, name := range c.Interfaces {
		switch {
		case !isInterfaceName(name):
			return invalid(key, `%q cannot be the name of an interface; name each by itself, as "ip link" lists them`, name)
		case name == c.TAP:
			return invalid(key+" tap", "%s is the mesh's own TAP; name the interface that reaches the other nodes", name)
		case slices.Contains(c.Interfaces[:i], name):
			return invalid(key, "interface %s is given twice; name it once", name)
		}
	}
	for _, name := range c.Radios {
		if !slices.Contains(c.Interfaces, name) {
			return invalid("radio", "--radio names %q, which is not a link; choose from: %s", name, strings.Join(c.Interfaces, ", "))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.LinkCosts)) {
		if !slices.Contains(c.Links(), name) {
			return invalid("link-cost", "--link-cost names %q, which is not a link; choose from: %s", name, strings.Join(c.Links(), ", "))
		}
		if cost := c.LinkCosts[name]; cost == 0 || cost > l2mesh.MaxLinkCost {
			return invalid("link-cost", "--link-cost of %s is %d; give a cost from 1 to %d", name, cost, l2mesh.MaxLinkCost)
		}
	}
	return nil
}

// isInterfaceName reports whether Linux allows name for an interface.
func isInterfaceName(name string) bool {
	forbidden := func(r rune) bool { return r == '/' || r == ':' || r == 0 || unicode.IsSpace(r) }
	return name != "" && name != "." && name != ".." && len(name) < unix.IFNAMSIZ && !strings.ContainsFunc(name, forbidden)
}
