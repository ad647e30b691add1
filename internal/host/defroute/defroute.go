// Package defroute keeps the default routes that a node learns from the mesh below the machine's own.
//
// They are in the main table, with metrics far above those that any network manager gives. The
// metric also says which daemon a route belongs to.
package defroute

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// Metric returns the metric of what the daemon of a TAP learns. It fits an int on any machine.
func Metric(tap string) int { return 2_100_000_000 + kernel.Tag(tap) }

// A Route is a default route. The zero Route is none.
type Route struct {
	Index int
	Via   netip.Addr
	// Source is the address for the machine's own packets.
	Source netip.Addr
}

// Set makes r the one IPv4 default route of the daemon of a TAP, whatever it or an earlier run had. It
// changes only what is wrong, and leaves no moment without a route.
func Set(tap string, r Route) error { return set(netlink.FAMILY_V4, Metric(tap), r) }

// SetIPv6 is the same for IPv6. The route comes after those that routers advertise in the mesh.
func SetIPv6(tap string, r Route) error { return set(netlink.FAMILY_V6, Metric(tap)+20_000_000, r) }

func set(family, metric int, r Route) error {
	present, err := kernel.Whole(func() ([]netlink.Route, error) {
		return netlink.RouteListFiltered(family, &netlink.Route{Protocol: kernel.Protocol}, netlink.RT_FILTER_PROTOCOL)
	})
	if err != nil {
		return fmt.Errorf("list routes: %w", err)
	}
	for _, found := range present {
		switch {
		case found.Priority != metric:
		case r == Route{}:
			if err := Remove(found); err != nil {
				return fmt.Errorf("remove the default route via %v: %w", found.Gw, err)
			}
		case found.LinkIndex == r.Index && found.Gw.Equal(r.Via.AsSlice()) && found.Src.Equal(r.Source.AsSlice()):
			return nil
		}
	}
	if r == (Route{}) {
		return nil
	}
	// A lease's router may be outside its subnet.
	err = netlink.RouteReplace(&netlink.Route{
		LinkIndex: r.Index, Gw: r.Via.AsSlice(), Src: r.Source.AsSlice(), Flags: int(netlink.FLAG_ONLINK),
		Protocol: kernel.Protocol, Priority: metric,
	})
	if err != nil {
		return fmt.Errorf("add the default route via %v: %w", r.Via, err)
	}
	return nil
}

// IsDefault reports whether a route from the kernel leads everywhere.
func IsDefault(r netlink.Route) bool {
	bits, _ := r.Dst.Mask.Size()
	return bits == 0
}

// Remove deletes a route that the kernel has listed. It succeeds if the route is already gone.
func Remove(r netlink.Route) error {
	r.Flags = 0 // the kernel refuses those that it sets itself
	if err := netlink.RouteDel(&r); !errors.Is(err, unix.ESRCH) {
		return err
	}
	return nil
}

// Preferred returns the default route that the machine prefers to r and that leads elsewhere, or a zero one.
func Preferred(r Route) (netlink.Route, error) {
	taken, err := netlink.RouteGetWithOptions(anyHost.AsSlice(), &netlink.RouteGetOptions{FIBMatch: true})
	if len(taken) == 0 || !IsDefault(taken[0]) || taken[0].LinkIndex == r.Index && (taken[0].Protocol == kernel.Protocol || taken[0].Gw.Equal(r.Via.AsSlice())) {
		return netlink.Route{}, err
	}
	return taken[0], nil
}

// CheckPrecedence says if the default route that the machine prefers to r plainly leads nowhere. Linux keeps using one
// whose cable is out, and dhcpcd and avahi-autoipd add one where they get no lease, as on a link of the mesh.
func CheckPrecedence(r Route) error {
	taken, err := Preferred(r)
	if kernel.IsBarred(err) {
		return errors.New(`a route or a rule of this machine, such as a VPN's kill switch, bars the mesh's default route; find it with "ip rule" and "ip route show table all"`)
	}
	link, err := netlink.LinkByIndex(taken.LinkIndex)
	if err != nil {
		return nil //nolint:nilerr // there is none, it has gone, or the route has several
	}
	const format = "the machine's own default route comes before the mesh's, but %s %s; to use the mesh's, run: sudo ip route del default dev %[1]s"
	attrs := link.Attrs()
	if attrs.RawFlags&unix.IFF_LOWER_UP == 0 {
		return fmt.Errorf(format, attrs.Name, "has no carrier")
	}
	if taken.Gw == nil && taken.Via == nil && taken.LinkIndex == r.Index {
		return fmt.Errorf(format, attrs.Name, "needs a router, and that route names none")
	}
	addresses, _ := netlink.AddrList(link, netlink.FAMILY_V4)
	if taken.Gw == nil && taken.Via == nil && attrs.RawFlags&unix.IFF_NOARP == 0 && len(addresses) > 0 &&
		!slices.ContainsFunc(addresses, func(a netlink.Addr) bool { return a.IP.IsGlobalUnicast() }) {
		return fmt.Errorf(format, attrs.Name, "has only a link-local address")
	}
	return nil
}

// anyHost is only looked up in the routing tables. An address for documentation would not do, since routers bar those as bogons.
var anyHost = netip.MustParseAddr("198.51.101.1")
