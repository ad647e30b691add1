package conflict

import (
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// Overlaps finds the routes of other interfaces that lead into the mesh's subnet.
func (s Setup) Overlaps() (findings []Finding, _ error) {
	routes, err := kernel.Whole(func() ([]netlink.Route, error) {
		return netlink.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE)
	})
	for _, route := range routes {
		other, _ := netip.ParsePrefix(route.Dst.String()) // an invalid one overlaps nothing
		if route.Type != unix.RTN_UNICAST || route.Protocol == kernel.Protocol || !other.Overlaps(s.Subnet) {
			continue
		}
		first := s.comesFirst(route)
		if other.Bits() < kernel.WidestSubnet && !first {
			continue
		}
		if device, err := netlink.LinkByIndex(route.LinkIndex); err == nil && !s.leadsToMesh(device.Attrs()) {
			remedy := "give all nodes another --subnet"
			if first {
				remedy = fmt.Sprintf("its table %d comes first, so run: sudo ip route add throw %v table %[1]d", route.Table, s.Subnet)
			}
			// In a wider network of the same table the mesh works, and hides a part of that.
			findings = append(findings, finding(first || route.Table == unix.RT_TABLE_MAIN && other.Bits() >= s.Subnet.Bits() || other.Bits() > s.Subnet.Bits(),
				"%v overlaps the route to %v on %s; %s", s.Subnet, other, device.Attrs().Name, remedy)...)
		}
	}
	return findings, err
}

// comesFirst reports whether a route in another table than the main one, as a VPN's, takes the subnet from the running node.
func (s Setup) comesFirst(route netlink.Route) bool {
	if _, err := netlink.LinkByName(s.TAP); err != nil || route.Table == unix.RT_TABLE_MAIN {
		return false
	}
	taken, _ := netlink.RouteGet(s.Subnet.Addr().Next().AsSlice())
	return len(taken) > 0 && taken[0].Table == route.Table && taken[0].LinkIndex == route.LinkIndex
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
