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
)

// The machine's best default route may go through another interface than the uplink. So rules send
// packets from the mesh, and their answers, to a table of ours. That has the routes of the uplink and
// the mesh, and leaves the other attached subnets to the machine's own rules.

func tableOf(tap string) int { return defroute.Metric(tap) }

func steer(tap string, mesh Mesh, uplink Uplink) error {
	table := tableOf(tap)
	routes, err := listRoutes(unix.RT_TABLE_MAIN)
	wanted := map[string]netlink.Route{}
	add := func(r netlink.Route) {
		// The kernel lists the better route first, and a way through the uplink is the best.
		if before, taken := wanted[r.Dst.String()]; !taken || before.Type == unix.RTN_THROW {
			r.Table, r.Protocol = table, kernel.Protocol
			wanted[r.Dst.String()] = r
		}
	}
	add(routeVia(&net.IPNet{IP: net.IPv4zero.To4(), Mask: net.CIDRMask(0, 32)}, uplink.hop))
	for _, r := range routes {
		switch bits, _ := r.Dst.Mask.Size(); {
		case r.LinkIndex == uplink.Index, r.LinkIndex == mesh.Index && r.Scope == netlink.SCOPE_LINK && bits >= kernel.WidestSubnet:
			add(routeVia(r.Dst, netlink.NexthopInfo{LinkIndex: r.LinkIndex, Gw: r.Gw, Via: r.Via}))
		case r.Scope == netlink.SCOPE_LINK && bits >= kernel.WidestSubnet:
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
		err = setRoutes(table, wanted)
	}
	if err == nil {
		err = setRules(table, selectors)
	}
	if err != nil {
		return fmt.Errorf("route the mesh's packets: %w", err)
	}
	return nil
}

func unsteer(tap string) error {
	if err := errors.Join(setRules(tableOf(tap), nil), setRoutes(tableOf(tap), nil)); err != nil && !isUnsupported(err) {
		return fmt.Errorf("remove routing table %d and its rules: %w", tableOf(tap), err)
	}
	return nil
}

func routeVia(to *net.IPNet, hop netlink.NexthopInfo) netlink.Route {
	r := netlink.Route{Type: unix.RTN_UNICAST, Dst: to, LinkIndex: hop.LinkIndex, Gw: hop.Gw, Via: hop.Via}
	if r.Gw != nil {
		r.Flags = int(netlink.FLAG_ONLINK)
	}
	return r
}

func listRoutes(table int) ([]netlink.Route, error) {
	return kernel.Whole(func() ([]netlink.Route, error) {
		return netlink.RouteListFiltered(netlink.FAMILY_V4, &netlink.Route{Table: table}, netlink.RT_FILTER_TABLE)
	})
}

// setRoutes makes our routes in a table exactly those wanted, which are keyed by destination.
func setRoutes(table int, wanted map[string]netlink.Route) error {
	present, err := listRoutes(table)
	for _, r := range wanted {
		same := func(p netlink.Route) bool {
			return p.Dst.String() == r.Dst.String() && p.LinkIndex == r.LinkIndex && p.Gw.Equal(r.Gw) && fmt.Sprint(p.Via) == fmt.Sprint(r.Via)
		}
		if !slices.ContainsFunc(present, same) {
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
