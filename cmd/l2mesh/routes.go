//go:build linux

package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func newRoutesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "routes",
		Short: "List the reachable nodes, with the next hop to each",
		Long: `List the reachable nodes, this one included.

METRIC is the sum of the link costs on the path. SEQUENCE is the destination's
sequence number. PROTOCOLS are the layer-3 protocols that it uses; one on a
VLAN is written like ipv4@10. ROLE marks base stations and gateways, and among
them this node's default route.

LIFETIME is how long a route that was found on demand lasts unless it is used.
Under dsr, PATH lists the nodes on the way, with > before one that a one-way hop
leads to.

SENT and RECEIVED are the bytes and frames of this node's own unicast with that
one, and RELAYED those that it has passed on towards it.

Nodes that were in reach and are not follow in a second table. JSON has only the
reachable nodes, and with --lost only the others.`,
	}
	onlyLost := cmd.Flags().Bool("lost", false, "list only the nodes that are gone, with the time last seen")
	return reportCommand(cmd, func(client control.Client, ctx context.Context) (r routesReport, err error) {
		if r.onlyLost = *onlyLost; r.onlyLost {
			r.lost, err = client.Lost(ctx)
		} else if r.routes, err = client.Routes(ctx); err == nil && !wantsJSON(cmd) {
			r.lost, _ = client.Lost(ctx) // a daemon of version 1 does not know
		}
		return r, err
	}, printRoutes)
}

type routesReport struct {
	routes   []control.Route
	lost     []control.LostNode
	onlyLost bool
}

// MarshalJSON implements json.Marshaler.
func (r routesReport) MarshalJSON() ([]byte, error) {
	if r.onlyLost {
		return json.Marshal(r.lost)
	}
	return json.Marshal(r.routes)
}

func printRoutes(w io.Writer, r routesReport) error {
	if !r.onlyLost {
		if err := routesTable(r.routes).Print(w); err != nil || len(r.lost) == 0 {
			return err
		}
		fmt.Fprintln(w)
	}
	t := &text.Table{}
	t.Row("LOST", "MAC", "LAST-SEEN")
	for _, n := range r.lost {
		t.Row(orDash(n.Name), n.MAC.String(), localTime(n.LastSeen))
	}
	return t.Print(w)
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
		if !sourceRouted {
			cells = slices.Delete(cells, pathColumn, pathColumn+1)
		}
		switch {
		case sourceRouted:
			t.Row(slices.Delete(cells, sequenceColumn, sequenceColumn+1)...)
		case onDemand:
			t.Row(cells...)
		default:
			t.Row(slices.Delete(cells, lifetimeColumn, lifetimeColumn+1)...)
		}
	}
	row("NAME", "DESTINATION", "NEXT-HOP", "INTERFACE", "HOPS", "METRIC", "SEQUENCE", "LIFETIME", "PROTOCOLS", "ROLE", "PATH", "SENT", "RECEIVED", "RELAYED")
	for _, r := range routes {
		lifetime := "-"
		if r.LifetimeSeconds != nil {
			lifetime = fmt.Sprintf("%.1fs", *r.LifetimeSeconds)
		}
		row(orDash(r.Name), r.Destination.String(), cmp.Or(names[r.NextHop], r.NextHop.String()), orDash(r.Interface),
			fmt.Sprint(r.Hops), fmt.Sprint(r.Metric), fmt.Sprint(r.Sequence), lifetime, orDash(protocolList(r.Protocols)), orDash(roleList(r)),
			orDash(pathOf(r, names)), volume(r.BytesSent, r.FramesSent), volume(r.BytesReceived, r.FramesReceived), volume(r.BytesRelayed, r.FramesRelayed))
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
