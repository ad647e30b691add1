package conflict

import (
	"bytes"
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// Overlaps finds the routes of other interfaces that lead into the mesh's subnet, or the lease's, and what bars it.
func (s Setup) Overlaps() (findings []Finding, _ error) {
	routes, err := kernel.Whole(func() ([]netlink.Route, error) {
		return netlink.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE)
	})
	host := device(cmp.Or(s.bridge(), s.TAP))
	if err == nil {
		findings = append(s.bridgedByHand(), s.unrouted(host, routes)...)
	}
	inUse := s.subnetsInUse(host)
	if host.RawFlags&unix.IFF_NOARP != 0 && (len(inUse) > 0 || s.Lease.IsValid()) {
		findings = append(findings, finding(true, "ARP is off on %s, so no other node is reached; run: sudo ip link set %[1]s arp on", host.Name)...)
	}
	for _, subnet := range inUse {
		if err == nil && !leadsTo(routes, host, subnet) {
			findings = append(findings, finding(true, "the route to %v on %s is gone, so other nodes are not reached there; run: sudo ip route add %[1]v dev %[2]s", subnet, host.Name)...)
		} else {
			findings = append(findings, barred(subnet)...)
		}
	}
	for _, route := range routes {
		findings = append(findings, s.overlap(route, s.Subnet, "", "give all nodes another --subnet, or another --ip where that is fixed")...)
		for _, subnet := range inUse {
			// No other network has the mesh's IPv6 prefix by chance, but a VPN's routes take it all the same.
			if subnet.Addr().Is6() && subnet != s.Subnet.Masked() && (route.Table != unix.RT_TABLE_MAIN || subnet.Addr().IsPrivate()) {
				findings = append(findings, s.overlap(route, subnet, "", "")...)
			}
		}
		if f := s.overlap(route, s.Lease.Masked(), "the lease's subnet ", "unless both are one LAN, give one of the two networks other addresses"); f != nil && !s.onLeasesLAN(route.LinkIndex) {
			findings = append(findings, f...)
		}
	}
	return findings, err
}

// unrouted finds a fixed address such as 10.0.0.1/32, as is usual in VPNs, unless its user has added routes.
func (s Setup) unrouted(host netlink.LinkAttrs, routes []netlink.Route) []Finding {
	if !s.Subnet.IsSingleIP() || host.RawFlags&unix.IFF_UP == 0 || slices.ContainsFunc(routes, func(r netlink.Route) bool {
		to, _ := netip.ParsePrefix(r.Dst.String())
		return r.LinkIndex == host.Index && r.Type == unix.RTN_UNICAST && to != s.Subnet && to.Addr().Is4() == s.Subnet.Addr().Is4() && !to.Addr().IsLinkLocalUnicast()
	}) {
		return nil
	}
	return finding(true, "%v has no subnet, so no route leads to the other nodes; give --ip the prefix length of a subnet that holds them all", s.Subnet)
}

// bridgedByHand finds a TAP whose addresses are cut off, since a bridge takes what arrives on its ports.
func (s Setup) bridgedByHand() []Finding {
	bridge, err := netlink.LinkByName(s.bridge())
	if err != nil || bridge.Type() != "bridge" || s.LAN != "" || len(s.subnetsInUse(device(s.TAP))) == 0 {
		return nil
	}
	return finding(true, "%s is a port of the bridge %s, which takes the frames for this node's addresses; start the node with --bridge %[2]s, "+
		"or run: sudo ip link set %[1]s nomaster", s.TAP, bridge.Attrs().Name)
}

// leadsTo reports whether one of the routes takes all of a subnet to an interface.
func leadsTo(routes []netlink.Route, host netlink.LinkAttrs, subnet netip.Prefix) bool {
	return slices.ContainsFunc(routes, func(r netlink.Route) bool {
		to, _ := netip.ParsePrefix(r.Dst.String()) // an invalid one contains nothing
		return r.LinkIndex == host.Index && to.Bits() <= subnet.Bits() && to.Contains(subnet.Addr())
	})
}

// subnetsInUse returns the Subnet and the lasting IPv6 ones, as far as the running node has addresses in them.
func (s Setup) subnetsInUse(host netlink.LinkAttrs) (subnets []netip.Prefix) {
	if host.RawFlags&unix.IFF_UP == 0 {
		return nil
	}
	addresses, _ := netlink.AddrList(&netlink.Device{LinkAttrs: host}, netlink.FAMILY_ALL) // an error shows none
	for _, a := range addresses {
		own, err := netip.ParsePrefix(a.IPNet.String())
		if err != nil || own.IsSingleIP() || slices.Contains(subnets, own.Masked()) {
			continue
		}
		if own.Masked() == s.Subnet.Masked() || own.Addr().Is6() && a.IP.IsGlobalUnicast() && a.Flags&unix.IFA_F_PERMANENT != 0 {
			subnets = append(subnets, own.Masked())
		}
	}
	return subnets
}

// routeInto returns the kernel's choice for another machine in a subnet.
func routeInto(subnet netip.Prefix) ([]netlink.Route, error) {
	first := subnet.Masked().Addr().Next()
	taken, err := netlink.RouteGet(first.AsSlice())
	if len(taken) > 0 && taken[0].Type == unix.RTN_LOCAL && subnet.Contains(first.Next()) {
		return netlink.RouteGet(first.Next().AsSlice())
	}
	return taken, err
}

func barred(subnet netip.Prefix) []Finding {
	if _, err := routeInto(subnet); !kernel.IsBarred(err) {
		return nil
	}
	return finding(true, `a route or a rule of this machine, such as a VPN's kill switch, bars %v, so no other node is reached there; `+
		`find it with "%[2]s rule" and "%[2]s route show table all", and exempt that subnet`, subnet, map[bool]string{false: "ip", true: "ip -6"}[subnet.Addr().Is6()])
}

// overlap, given no remedy, finds only a route that comes first.
func (s Setup) overlap(route netlink.Route, subnet netip.Prefix, label, remedy string) []Finding {
	other, _ := netip.ParsePrefix(route.Dst.String()) // an invalid one overlaps nothing
	if route.Type != unix.RTN_UNICAST || route.Protocol == kernel.Protocol || !other.Overlaps(subnet) {
		return nil
	}
	main := route.Table == unix.RT_TABLE_MAIN
	first := (!main || remedy == "" && other.Bits() >= subnet.Bits()) && s.comesFirst(route, subnet)
	if !first && (other.Bits() < kernel.WidestSubnet || remedy == "") {
		return nil
	}
	device, err := netlink.LinkByIndex(route.LinkIndex)
	if err != nil || s.leadsToMesh(device.Attrs()) {
		return nil
	}
	if first && main {
		remedy = fmt.Sprintf("that route comes first, so run: sudo ip route del %v dev %s", other, device.Attrs().Name)
	} else if first {
		remedy = fmt.Sprintf("its table %d comes first, so run: sudo ip route add throw %v table %[1]d", route.Table, subnet)
	}
	// In a wider network of the same table the mesh works, and hides a part of that.
	return finding(first || main && other.Bits() >= subnet.Bits() || other.Bits() > subnet.Bits(),
		"%s%v overlaps the route to %v on %s; %s", label, subnet, other, device.Attrs().Name, remedy)
}

// onLeasesLAN reports whether an interface knows the lease's server too, as that of a docked laptop does.
func (s Setup) onLeasesLAN(index int) bool {
	entries, _ := netlink.NeighList(index, netlink.FAMILY_ALL) // an error shows none
	return slices.ContainsFunc(entries, func(e netlink.Neigh) bool { return bytes.Equal(e.HardwareAddr, s.LeaseServer[:]) })
}

// comesFirst reports whether a route, as a VPN's, takes a subnet from the running node.
func (s Setup) comesFirst(route netlink.Route, subnet netip.Prefix) bool {
	if _, err := netlink.LinkByName(s.TAP); err != nil {
		return false
	}
	taken, _ := routeInto(subnet)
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
