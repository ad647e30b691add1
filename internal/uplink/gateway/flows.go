package gateway

import (
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// The kernel decides on NAT at a flow's first packet. On a machine that forwards anyway, a flow that began while the
// table was away would go without NAT for as long as it sends, which a VPN or a telephone does for ever.

// untranslated matches the flows that leave these subnets without NAT. TCP gives up by itself.
type untranslated []netip.Prefix

func (u untranslated) MatchConntrackFlow(f *netlink.ConntrackFlow) bool {
	inside := func(ip net.IP) bool {
		address, _ := netip.AddrFromSlice(ip)
		return slices.ContainsFunc(u, func(p netip.Prefix) bool { return p.Contains(address.Unmap()) })
	}
	first := f.Forward
	return first.Protocol != unix.IPPROTO_TCP && inside(first.SrcIP) && !inside(first.DstIP) && f.Reverse.DstIP.Equal(first.SrcIP)
}

// restartFlows has the next packet of each count as its first. A kernel that cannot do that still shares the uplink.
func (g *Gateway) restartFlows(mesh Mesh) {
	_, _ = netlink.ConntrackDeleteFilters(netlink.ConntrackTable, netlink.InetFamily(g.family), untranslated(mesh.Addresses))
}
