//go:build linux

package main

import (
	"cmp"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/nettool"
)

func newTracerouteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "traceroute [flags] NODE",
		Short: "List the nodes on the way to a node",
		Long: `List the nodes on the way to a node, by asking each for its next hop. COST is that
of the link into the node, and RTT the time of each echo from it.`,
		Example: "  sudo l2mesh traceroute attic",
	}
	wait := time.Second
	cmd.Flags().VarP(periodFlag{&wait}, "timeout", "W", "how long to wait for each reply")
	show := addJSON(cmd, asTable(traceTable))
	return targetCommand(cmd, func(client control.Client, target nettool.Target) error {
		trace, err := nettool.Traceroute(cmd.Context(), client, target, wait)
		if err != nil && len(trace.Hops) == 0 {
			return err
		}
		return cmp.Or(show(cmd.OutOrStdout(), trace), err)
	})
}

func traceTable(trace nettool.Trace) *text.Table {
	t := &text.Table{}
	t.Row("HOP", "NAME", "MAC", "COST", "RTT")
	for i, hop := range trace.Hops {
		cells := []string{fmt.Sprint(i + 1), orDash(hop.Name), hop.MAC.String(), fmt.Sprint(hop.Cost)}
		for _, rtt := range hop.RTTSeconds {
			if rtt == nil {
				cells = append(cells, "*")
			} else {
				cells = append(cells, milliseconds(*rtt))
			}
		}
		t.Row(cells...)
	}
	return t
}
