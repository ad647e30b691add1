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

// The machine's best default route may go through another interface than the uplink. So a rule sends
// packets from the mesh to a table of ours, which has the uplink's default route. The table gives
// back to the main one the attached subnets, and what that routes through the uplink anyway.

// rulePriority is just before the main table, and after the rules that VPNs and people add.
const rulePriority = 32765

func tableOf(tap string) int { return defroute.Metric(tap) }

func steer(tap string, mesh Mesh, uplink Uplink) error {
	routes, err := listRoutes(unix.RT_TABLE_MAIN)
	wanted := []netlink.Route{uplink.route(tableOf(tap))}
	for _, r := range routes {
		if !defroute.IsDefault(r) && (r.LinkIndex == uplink.Index || r.Scope == netlink.SCOPE_LINK) {
			wanted = append(wanted, netlink.Route{Table: tableOf(tap), Protocol: kernel.Protocol, Type: unix.RTN_THROW, Dst: r.Dst})
		}
	}
	if err == nil {
		err = setRoutes(tableOf(tap), wanted)
	}
	if err == nil {
		err = setRule(tableOf(tap), mesh.Name)
	}
	if err != nil {
		return fmt.Errorf("route the mesh's packets: %w", err)
	}
	return nil
}

func unsteer(tap string) error {
	if err := errors.Join(setRule(tableOf(tap), ""), setRoutes(tableOf(tap), nil)); err != nil && !isUnsupported(err) {
		return fmt.Errorf("remove routing table %d and its rule: %w", tableOf(tap), err)
	}
	return nil
}

func (u Uplink) route(table int) netlink.Route {
	r := netlink.Route{
		Table: table, Protocol: kernel.Protocol, Type: unix.RTN_UNICAST, LinkIndex: u.Index, Gw: u.hop.Gw, Via: u.hop.Via,
		Dst: &net.IPNet{IP: net.IPv4zero.To4(), Mask: net.CIDRMask(0, 32)},
	}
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

// setRoutes makes our routes in a table exactly those wanted.
func setRoutes(table int, wanted []netlink.Route) error {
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
		kept := slices.ContainsFunc(wanted, func(r netlink.Route) bool { return p.Dst.String() == r.Dst.String() })
		if !kept && p.Protocol == kernel.Protocol {
			err = errors.Join(err, defroute.Remove(p))
		}
	}
	return err
}

// setRule sends the packets of one interface, or of none, to a table.
func setRule(table int, device string) error {
	rules, err := kernel.Whole(func() ([]netlink.Rule, error) { return netlink.RuleList(netlink.FAMILY_V4) })
	missing := device != ""
	for _, r := range rules {
		switch {
		case r.Table != table || r.Protocol != kernel.Protocol:
		case r.IifName == device:
			missing = false
		default:
			err = errors.Join(err, netlink.RuleDel(newRule(table, r.IifName)))
		}
	}
	if err != nil || !missing {
		return err
	}
	return netlink.RuleAdd(newRule(table, device))
}

func newRule(table int, device string) *netlink.Rule {
	r := netlink.NewRule()
	r.Family, r.Priority, r.Table, r.IifName, r.Protocol = netlink.FAMILY_V4, rulePriority, table, device, kernel.Protocol
	return r
}
