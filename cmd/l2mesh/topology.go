//go:build linux

package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/build"
	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/meshmap"
	"github.com/l2mesh/l2mesh/internal/tools/nettool"
)

func newTopologyCommand() *cobra.Command {
	formats := map[string]printer[control.Topology]{
		"table": asTable(topologyTable), "dot": meshmap.WriteDOT, "netjson": meshmap.WriteNetJSON, "svg": new(meshmap.Painter).WriteSVG,
	}
	names, format := slices.Sorted(maps.Keys(formats)), "table"
	cmd := &cobra.Command{
		Use:   "topology",
		Short: "Map the mesh, as a table, DOT, NetJSON or SVG",
		Long: `Ask every reachable node for its neighbors, and print the links between them.

FORWARD and REVERSE are the shares of broadcasts that arrive from SOURCE at TARGET,
and back. "l2mesh sim --topology" reads the NetJSON.`,
		PreRunE: func(cmd *cobra.Command, _ []string) error {
			if build.Small && format == "svg" {
				return build.Lacks("SVG")
			}
			if formats[format] == nil {
				return fmt.Errorf("there is no --format %q; choose from: %s", format, strings.Join(names, ", "))
			}
			return notWithJSON(cmd, "format")
		},
	}
	cmd.Flags().StringVar(&format, "format", format, "how to print it: `"+strings.Join(names, "|")+"`")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp)))
	reportCommand(cmd, control.Client.Topology, func(w io.Writer, t control.Topology) error {
		warnOfSilence(cmd, t)
		return formats[format](w, t)
	})
	cmd.Example = `  l2mesh topology
  l2mesh topology --format svg > mesh.svg
  l2mesh topology --format dot | neato -Tpng > mesh.png`
	return cmd
}

func warnOfSilence(cmd *cobra.Command, t control.Topology) {
	silent := slices.DeleteFunc(slices.Clone(t.Nodes), func(n control.TopologyNode) bool { return !n.Silent })
	if len(silent) > 0 {
		cmd.PrintErrf("l2mesh: warning: %d of %d nodes did not answer, such as %v, so links may be missing; try again\n",
			len(silent), len(t.Nodes), nettool.Node{MAC: silent[0].MAC, Name: silent[0].Name})
	}
}

func topologyTable(topology control.Topology) *text.Table {
	names := map[frame.MAC]string{}
	for _, n := range topology.Nodes {
		names[n.MAC] = cmp.Or(n.Name, n.MAC.String())
	}
	t := &text.Table{}
	t.Row("SOURCE", "TARGET", "KIND", "STATE", "COST", "FORWARD", "REVERSE")
	for _, l := range topology.Links {
		t.Row(names[l.Source], names[l.Target], linkKind(l.Radio, l.Tunnel), control.Neighbor{TwoWay: true, Suspect: l.Suspect}.State(),
			fmt.Sprint(l.Cost), percent(l.Forward), percent(l.Reverse))
	}
	return t
}
