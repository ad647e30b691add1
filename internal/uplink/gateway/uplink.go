package gateway

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// An Uplink is an interface that works, with its next hop.
type Uplink struct {
	Index int
	name  string
	hop   netlink.Route
	// resolves says that it has ARP.
	resolves bool
	// subnets are those of its addresses. There are at most maxAddresses of each.
	addresses []netip.Addr
	subnets   []netip.Prefix
}

// FindUplink returns the interface of that name if it has carrier and a way out for the gateway's version of IP, and
// otherwise says what it lacks.
func (g *Gateway) FindUplink(name string) (Uplink, error) {
	link, err := netlink.LinkByName(name)
	switch {
	case errors.As(err, &netlink.LinkNotFoundError{}):
		return Uplink{}, errors.New(`it does not exist; plug it in, or check its name with "ip link"`)
	case err != nil:
		return Uplink{}, err
	case link.Attrs().RawFlags&unix.IFF_UP == 0:
		return Uplink{}, fmt.Errorf("it is down; run: ip link set %s up", name)
	case link.Attrs().RawFlags&(unix.IFF_LOWER_UP|unix.IFF_DORMANT) != unix.IFF_LOWER_UP:
		return Uplink{}, errors.New("it has no carrier; check its cable or its network")
	}
	attrs := link.Attrs()
	uplink := Uplink{Index: attrs.Index, name: name, resolves: attrs.RawFlags&unix.IFF_NOARP == 0}
	if attrs.MasterIndex != 0 {
		if master, absent := netlink.LinkByIndex(attrs.MasterIndex); absent == nil && master.Type() != "vrf" {
			return Uplink{}, fmt.Errorf("it is a port of %s, which takes what arrives on it; give --gateway %[1]s", master.Attrs().Name)
		}
	}
	if uplink.hop, err = findHop(g.family, attrs.Index); err != nil {
		return Uplink{}, err
	}
	addresses, err := kernel.Whole(func() ([]netlink.Addr, error) { return netlink.AddrList(link, g.family) })
	if g.family == unix.AF_INET6 {
		addresses = slices.DeleteFunc(addresses, func(a netlink.Addr) bool { return !a.IP.IsGlobalUnicast() || a.Flags&unix.IFA_F_TENTATIVE != 0 })
		if len(addresses) == 0 {
			return Uplink{}, errors.New("it has no IPv6 address")
		}
	}
	for _, a := range addresses {
		subnet, _ := netip.ParsePrefix(a.IPNet.String())
		if subnet.IsValid() && len(uplink.addresses) < maxAddresses {
			uplink.addresses = append(uplink.addresses, subnet.Addr())
		}
		if subnet.Addr().Is6() { // DHCPv6 gives a single address in the LAN's prefix
			subnet = netip.PrefixFrom(subnet.Addr(), min(subnet.Bits(), 64))
		}
		if subnet = subnet.Masked(); subnet.IsValid() && len(uplink.subnets) < maxAddresses && !slices.Contains(uplink.subnets, subnet) {
			uplink.subnets = append(uplink.subnets, subnet)
		}
	}
	return uplink, err
}

// findHop returns an interface's best default route, with only that next hop. That of a VPN is often in a table of its
// own, or in two halves.
func findHop(family, index int) (found netlink.Route, _ error) {
	routes, err := listRoutes(family, unix.RT_TABLE_UNSPEC)
	if err != nil {
		return found, err
	}
	best := uint64(math.MaxUint64)
	for _, r := range routes {
		rank := uint64(uint32(r.Priority))
		if r.Table != unix.RT_TABLE_MAIN {
			rank += 1 << 32
		}
		// A route from the mesh is no uplink.
		if bits, _ := r.Dst.Mask.Size(); bits > 1 || r.Type != unix.RTN_UNICAST || r.Protocol == kernel.Protocol || rank > best {
			continue
		}
		for _, hop := range append(r.MultiPath, &netlink.NexthopInfo{LinkIndex: r.LinkIndex, Gw: r.Gw, Via: r.Via}) {
			if hop.LinkIndex == index {
				found, best = r, rank
				found.LinkIndex, found.Gw, found.Via = index, hop.Gw, hop.Via
			}
		}
	}
	switch {
	case found.LinkIndex != 0:
		return found, nil
	case slices.ContainsFunc(routes, func(r netlink.Route) bool {
		return r.LinkIndex == index && r.Table == unix.RT_TABLE_MAIN && r.Protocol == kernel.Protocol && r.Dst.IP.IsUnspecified()
	}):
		return found, errors.New("its default route is from another mesh, which no gateway passes on, since two meshes could send traffic in a circle; " +
			"run this mesh's gateway on a machine that has the uplink itself, or make the two meshes one")
	}
	return found, errors.New("no IPv4 default route goes through it; connect it to its network, or if a VPN has replaced that route, share the VPN's interface")
}
