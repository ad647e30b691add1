package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func newRoutesCommand() *cobra.Command {
	return reportCommand(&cobra.Command{
		Use:   "routes",
		Short: "List the reachable nodes, with the next hop to each",
		Long: `List the reachable nodes, this one included.

METRIC is the sum of the link costs on the path. SEQUENCE is the destination's
DSDV sequence number. PROTOCOLS are the layer-3 protocols that it uses; one on a
VLAN is written like ipv4@10. ROLE marks base stations and gateways, and among
them this node's default route.

Under aodv and dsr, LIFETIME is how long a route lasts unless it is used. Under
dsr, PATH lists the nodes on the way, with > before one that a one-way hop
leads to.`,
	}, control.Client.Routes, asTable(routesTable))
}

func routesTable(routes []control.Route) *text.Table {
	names := map[frame.MAC]string{}
	for _, r := range routes {
		names[r.Destination] = r.Name
	}
	t := &text.Table{}
	const sequenceColumn, lifetimeColumn, pathColumn = 6, 7, 10
	onDemand := slices.ContainsFunc(routes, func(r control.Route) bool { return r.LifetimeSeconds != nil })
	sourceRouted := slices.ContainsFunc(routes, func(r control.Route) bool { return r.Path != nil })
	row := func(cells ...string) {
		switch {
		case sourceRouted:
			t.Row(slices.Delete(cells, sequenceColumn, sequenceColumn+1)...)
		case onDemand:
			t.Row(cells[:pathColumn]...)
		default:
			t.Row(slices.Delete(cells[:pathColumn], lifetimeColumn, lifetimeColumn+1)...)
		}
	}
	row("NAME", "DESTINATION", "NEXT-HOP", "INTERFACE", "HOPS", "METRIC", "SEQUENCE", "LIFETIME", "PROTOCOLS", "ROLE", "PATH")
	for _, r := range routes {
		lifetime := "-"
		if r.LifetimeSeconds != nil {
			lifetime = fmt.Sprintf("%.1fs", *r.LifetimeSeconds)
		}
		row(orDash(r.Name), r.Destination.String(), cmp.Or(names[r.NextHop], r.NextHop.String()), orDash(r.Interface),
			fmt.Sprint(r.Hops), fmt.Sprint(r.Metric), fmt.Sprint(r.Sequence), lifetime, orDash(protocolList(r.Protocols)), orDash(roleList(r)),
			orDash(pathOf(r, names)))
	}
	return t
}

func pathOf(r control.Route, names map[frame.MAC]string) string {
	steps := make([]string, len(r.Path))
	for i, step := range r.Path {
		if steps[i] = cmp.Or(names[step.Node], step.Node.String()); step.OneWay {
			steps[i] = ">" + steps[i]
		}
	}
	return strings.Join(steps, ",")
}

func protocolList(protocols []control.Protocol) string {
	names := make([]string, len(protocols))
	for i, p := range protocols {
		if names[i] = p.Name; p.VLAN != 0 {
			names[i] += fmt.Sprintf("@%d", p.VLAN)
		}
	}
	return strings.Join(names, ",")
}

func roleList(r control.Route) string {
	var roles []string
	if r.Default {
		roles = append(roles, "default")
	}
	if r.BaseStation {
		roles = append(roles, "base-station")
	}
	if r.Gateway {
		roles = append(roles, "gateway")
	}
	return strings.Join(roles, ",")
}
