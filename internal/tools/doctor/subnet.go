package doctor

import (
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// widestNetwork leaves out default routes, and the halves into which VPNs cut them.
const widestNetwork = 8

// subnet returns that of the node's own IPv4 address, which is invalid if it gives itself none.
func (e *exam) subnet() netip.Prefix {
	switch {
	case e.running != nil && e.running.Subnet != nil:
		return *e.running.Subnet
	case e.running != nil:
		return netip.Prefix{}
	}
	return e.OwnSubnet()
}

func (e *exam) checkSubnet() {
	subnet := e.subnet()
	if !subnet.IsValid() {
		e.note(OK, "the node gives itself no address")
		return
	}
	routes, err := kernel.Whole(func() ([]netlink.Route, error) {
		return netlink.RouteListFiltered(netlink.FAMILY_ALL, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE)
	})
	if err != nil {
		e.note(Skipped, `cannot list the routes: %v; look at "ip route"`, err)
	}
	ours := e.hostInterfaces()
	for _, route := range routes {
		other, _ := netip.ParsePrefix(route.Dst.String()) // an invalid one overlaps nothing
		device, err := netlink.LinkByIndex(route.LinkIndex)
		if err != nil || ours[device.Attrs().Name] || route.Type != unix.RTN_UNICAST || other.Bits() < widestNetwork || !other.Overlaps(subnet) {
			continue
		}
		level := Problem
		if other.Bits() < subnet.Bits() {
			level = Warning // the mesh works, and hides a part of that network
		}
		e.note(level, "%v overlaps the route to %v on %s; give all nodes another --subnet", subnet, other, device.Attrs().Name)
	}
}

// hostInterfaces returns the names of those on which the node's addresses can be.
func (e *exam) hostInterfaces() map[string]bool {
	names := map[string]bool{e.TAP: true, e.Bridge: true, e.BaseStation: true}
	if bridge := e.bridge(); bridge != "" {
		names[bridge] = true
	}
	delete(names, "")
	return names
}

// bridge returns the name of the one that the TAP is a port of now, if any.
func (e *exam) bridge() string {
	tap, err := netlink.LinkByName(e.TAP)
	if err != nil || tap.Attrs().MasterIndex == 0 {
		return ""
	}
	bridge, err := netlink.LinkByIndex(tap.Attrs().MasterIndex)
	if err != nil {
		return ""
	}
	return bridge.Attrs().Name
}
