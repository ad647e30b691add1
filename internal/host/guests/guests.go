// Package guests keeps the hosts on a bridge's ports from everything but the way out of the mesh.
//
// The filter is an nftables table of the bridge family. It stands before the TAP, so it holds on either data path, and
// it drops all that no rule names.
package guests

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/nft"
)

// DSCP marks what guests send out, since only a gateway knows which public addresses are its own and its LAN's. It is
// from the pool for local use (RFC 2474), and counts as best effort.
const DSCP = 7

// A Policy names the ways out. With none, guests reach nothing.
type Policy struct {
	// EtherType is the mesh's, and Self the node's MAC. Its beacons pass so that the nodes on one LAN find each other.
	EtherType uint16
	Self      frame.MAC
	// Gateways are the MACs of the gateways' hosts. Gateways6 are those that share IPv6.
	Gateways, Gateways6 []frame.MAC
	// Router is that of a base station's LAN, and DHCP its server or relay. Either may be zero.
	Router, DHCP frame.MAC
	// Resolvers are the DNS servers. Guests may ask for their MACs, and for those of the Neighbors.
	Resolvers, Neighbors []netip.Addr
	// Nodes are the MACs of nodes, and NodeAddresses their addresses. No guest may pose as one.
	Nodes         []frame.MAC
	NodeAddresses []netip.Addr
	// Subnets are those of the mesh and of a base station's LAN.
	Subnets []netip.Prefix
}

// Taken returns the MACs that no guest may use.
func (p Policy) Taken() []frame.MAC {
	return slices.Concat(p.Nodes, p.Gateways, []frame.MAC{p.Router, p.DHCP})
}

// ErrUnmarked is the problem of a filter that works without the DSCP.
var ErrUnmarked = errors.New("the kernel lets no rule mark a packet here, so guests get no IPv6 through a gateway, " +
	"and can reach a gateway's public IPv4 address; run the node outside a user namespace")

// A Filter belongs to the daemon of one TAP. Use it from one goroutine.
type Filter struct {
	tap      string
	table    *nft.Table
	clean    bool // the kernel is known to have no table
	unmarked bool
}

// NewFilter returns the filter of a TAP's bridge. Nothing changes before Set or Remove.
func NewFilter(tap string) *Filter {
	f := &Filter{tap: tap, table: nft.NewTable(nftables.TableFamilyBridge, tap)}
	f.table.Protect()
	return f
}

// Set makes guests of the hosts on some ports, which need not exist yet. It changes only what is wrong.
func (f *Filter) Set(ports []string, policy Policy) error {
	f.clean = false
	chains, sets := policy.rules(f.tap, ports, !f.unmarked)
	if _, err := f.table.Read(chains); err != nil {
		return err
	}
	err := f.table.Write(chains, sets...)
	if errors.Is(err, unix.EPERM) && !f.unmarked { // as newer kernels in a user namespace
		chains, sets = policy.rules(f.tap, ports, false)
		err = f.table.Write(chains, sets...)
		f.unmarked = err == nil
	}
	return err
}

// Problem returns ErrUnmarked or nil.
func (f *Filter) Problem() error {
	if f.unmarked {
		return ErrUnmarked
	}
	return nil
}

// Remove undoes Set, also that of an earlier run.
func (f *Filter) Remove() error {
	if f.clean {
		return nil
	}
	_, err := f.table.Read(nil)
	if err == nil {
		err = f.table.Remove()
	} else if nft.IsUnsupported(err) {
		err = nil
	}
	f.clean, f.unmarked = err == nil, false
	return err
}
