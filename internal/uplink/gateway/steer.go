package gateway

import (
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/defroute"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/host/nft"
)

// The machine's best default route may go through another interface than the uplink. So rules send
// packets from the mesh, and their answers, to a table of ours. That has the routes of the uplink and
// the mesh, and leaves to the machine's own rules what is not out there: its other LANs, the private networks
// behind those, and what its owner has barred.

func tableOf(tap string) int { return defroute.Metric(tap) }

func (g *Gateway) steer(mesh Mesh, uplink Uplink) error {
	table, size := tableOf(g.tap), mesh.Addresses[0].Addr().BitLen()
	routes, err := listRoutes(g.family, unix.RT_TABLE_MAIN)
	wanted := map[string]netlink.Route{}
	add := func(r netlink.Route) {
		// The kernel lists the better route first, and a way through the uplink is the best.
		if before, taken := wanted[r.Dst.String()]; !taken || before.Type == unix.RTN_THROW {
			r.Table, r.Protocol = table, kernel.Protocol
			wanted[r.Dst.String()] = r
		}
	}
	add(routeVia(&net.IPNet{IP: make(net.IP, size/8), Mask: net.CIDRMask(0, size)}, uplink.hop))
	for _, r := range routes {
		// Routes of IPv6 have no scope.
		bits, _ := r.Dst.Mask.Size()
		attached := r.Scope == netlink.SCOPE_LINK || g.family == unix.AF_INET6 && r.Gw == nil && r.MultiPath == nil
		switch {
		case g.family == unix.AF_INET6 && r.Dst.IP.IsLinkLocalUnicast():
		case r.LinkIndex == uplink.Index, r.LinkIndex == mesh.Index && bits >= kernel.WidestSubnet:
			add(routeVia(r.Dst, r))
		case bits >= kernel.WidestSubnet && (attached || r.Dst.IP.IsPrivate() || r.Type != unix.RTN_UNICAST):
			add(netlink.Route{Type: unix.RTN_THROW, Dst: r.Dst})
		}
	}
	selectors := []selector{{from: mesh.Name}}
	for _, address := range mesh.Addresses[:min(len(mesh.Addresses), maxAddresses)] {
		if s := (selector{uplink.name, address.Masked()}); !slices.Contains(selectors, s) {
			selectors = append(selectors, s)
		}
	}
	if err == nil {
		err = setRoutes(g.family, table, wanted)
	}
	if err == nil {
		err = setRules(g.family, table, selectors)
	}
	if err != nil {
		return fmt.Errorf("route the mesh's packets: %w", err)
	}
	return nil
}

func (g *Gateway) unsteer() error {
	table := tableOf(g.tap)
	if err := errors.Join(setRules(g.family, table, nil), setRoutes(g.family, table, nil)); err != nil && !nft.IsUnsupported(err) {
		return fmt.Errorf("remove routing table %d and its rules: %w", table, err)
	}
	return nil
}

// routeVia takes another route's next hop, and the sizes by which its owner has fitted TCP to a narrow line.
func routeVia(to *net.IPNet, hop netlink.Route) netlink.Route {
	r := netlink.Route{Type: unix.RTN_UNICAST, Dst: to, LinkIndex: hop.LinkIndex, Gw: hop.Gw, Via: hop.Via, MTU: hop.MTU, MTULock: hop.MTULock, AdvMSS: hop.AdvMSS}
	if r.Gw != nil {
		r.Flags = int(netlink.FLAG_ONLINK)
	}
	return r
}

func listRoutes(family, table int) ([]netlink.Route, error) {
	return kernel.Whole(func() ([]netlink.Route, error) {
		return netlink.RouteListFiltered(family, &netlink.Route{Table: table}, netlink.RT_FILTER_TABLE)
	})
}

// setRoutes makes our routes in a table exactly those wanted, which are keyed by destination.
func setRoutes(family, table int, wanted map[string]netlink.Route) error {
	present, err := listRoutes(family, table)
	right := map[string]bool{}
	for _, p := range present {
		if r := wanted[p.Dst.String()]; p.Type == r.Type && (p.LinkIndex == r.LinkIndex || r.Type == unix.RTN_THROW) &&
			p.Gw.Equal(r.Gw) && fmt.Sprint(p.Via) == fmt.Sprint(r.Via) && p.MTU == r.MTU && p.MTULock == r.MTULock && p.AdvMSS == r.AdvMSS {
			right[p.Dst.String()] = true
		}
	}
	for to, r := range wanted {
		if !right[to] {
			err = errors.Join(err, netlink.RouteReplace(&r))
		}
	}
	for _, p := range present {
		if _, kept := wanted[p.Dst.String()]; !kept && p.Protocol == kernel.Protocol {
			err = errors.Join(err, defroute.Remove(p))
		}
	}
	return err
}
