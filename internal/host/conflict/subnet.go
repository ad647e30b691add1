package conflict

import (
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// widestNetwork leaves out default routes, and the halves into which VPNs cut them.
const widestNetwork = 8

// Overlaps finds the routes of other interfaces that lead into the mesh's subnet.
func (s Setup) Overlaps() (findings []Finding, _ error) {
	routes, err := kernel.Whole(func() ([]netlink.Route, error) {
		return netlink.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE)
	})
	for _, route := range routes {
		other, _ := netip.ParsePrefix(route.Dst.String()) // an invalid one overlaps nothing
		if route.Type != unix.RTN_UNICAST || route.Protocol == kernel.Protocol || other.Bits() < widestNetwork || !other.Overlaps(s.Subnet) {
			continue
		}
		if device, err := netlink.LinkByIndex(route.LinkIndex); err == nil && !s.leadsToMesh(device.Attrs()) {
			// In a wider network the mesh works, and hides a part of that.
			findings = append(findings, finding(other.Bits() >= s.Subnet.Bits(),
				"%v overlaps the route to %v on %s; give all nodes another --subnet", s.Subnet, other, device.Attrs().Name)...)
		}
	}
	return findings, err
}

// leadsToMesh is true of the TAP, its bridge, and the devices on top of those.
func (s Setup) leadsToMesh(device *netlink.LinkAttrs) bool {
	ours := func(name string) bool { return name == s.TAP || name == s.LAN || name == s.bridge() }
	if ours(device.Name) {
		return true
	}
	parent, err := netlink.LinkByIndex(device.ParentIndex)
	return err == nil && device.NetNsID < 0 && ours(parent.Attrs().Name)
}
