package conflict

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// Overlaps finds the routes of other interfaces that lead into the mesh's subnet, or the lease's.
func (s Setup) Overlaps() (findings []Finding, _ error) {
	routes, err := kernel.Whole(func() ([]netlink.Route, error) {
		return netlink.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE)
	})
	for _, route := range routes {
		findings = append(findings, s.overlap(route, s.Subnet, "", "give all nodes another --subnet")...)
		if f := s.overlap(route, s.Lease.Masked(), "the lease's subnet ", "unless both are one LAN, give one of the two networks other addresses"); f != nil && !s.onLeasesLAN(route.LinkIndex) {
			findings = append(findings, f...)
		}
	}
	return findings, err
}

func (s Setup) overlap(route netlink.Route, subnet netip.Prefix, label, remedy string) []Finding {
	other, _ := netip.ParsePrefix(route.Dst.String()) // an invalid one overlaps nothing
	if route.Type != unix.RTN_UNICAST || route.Protocol == kernel.Protocol || !other.Overlaps(subnet) {
		return nil
	}
	first := s.comesFirst(route, subnet)
	if other.Bits() < kernel.WidestSubnet && !first {
		return nil
	}
	device, err := netlink.LinkByIndex(route.LinkIndex)
	if err != nil || s.leadsToMesh(device.Attrs()) {
		return nil
	}
	if first {
		remedy = fmt.Sprintf("its table %d comes first, so run: sudo ip route add throw %v table %[1]d", route.Table, subnet)
	}
	// In a wider network of the same table the mesh works, and hides a part of that.
	return finding(first || route.Table == unix.RT_TABLE_MAIN && other.Bits() >= subnet.Bits() || other.Bits() > subnet.Bits(),
		"%s%v overlaps the route to %v on %s; %s", label, subnet, other, device.Attrs().Name, remedy)
}

// onLeasesLAN reports whether an interface knows the lease's server too, as that of a docked laptop does.
func (s Setup) onLeasesLAN(index int) bool {
	entries, _ := netlink.NeighList(index, netlink.FAMILY_ALL) // an error shows none
	return slices.ContainsFunc(entries, func(e netlink.Neigh) bool { return bytes.Equal(e.HardwareAddr, s.LeaseServer[:]) })
}

// comesFirst reports whether a route in another table than the main one, as a VPN's, takes a subnet from the running node.
func (s Setup) comesFirst(route netlink.Route, subnet netip.Prefix) bool {
	if _, err := netlink.LinkByName(s.TAP); err != nil || route.Table == unix.RT_TABLE_MAIN {
		return false
	}
	taken, _ := netlink.RouteGet(subnet.Addr().Next().AsSlice())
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
