//go:build linux

package main

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/nettool"
)

const targetHelp = `

NODE is a node's name, MAC or IP address. A plain host's MAC or IP address stands
for the node that serves it. Neither end needs an IP address. Only root and the
daemon's own user may do this.`

// targetCommand makes cmd a tool that takes one node.
func targetCommand(cmd *cobra.Command, run func(control.Client, nettool.Target) error) *cobra.Command {
	client := addClient(cmd)
	cmd.Long += targetHelp
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf(`%s takes one node, but got %d; "l2mesh routes" lists them`, cmd.Name(), len(args))
		}
		return nil
	}
	cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
		routes, _ := client.Routes(cmd.Context()) // offering none is all that can be done about an error
		for _, r := range routes {
			if len(args) == 0 && r.Hops > 0 {
				names = append(names, nettool.Node{MAC: r.Destination, Name: r.Name}.Word())
			}
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		target, err := locate(cmd.Context(), *client, args[0])
		if err != nil {
			return err
		}
		if target.Host != nil {
			progress(cmd, "%s is the host %v, behind %v", text.Escape(args[0]), *target.Host, target.Node)
		}
		return run(*client, target)
	}
	return cmd
}

// progress prints a line of the result ahead of the rest, unless that is to be JSON.
func progress(cmd *cobra.Command, format string, args ...any) {
	if !wantsJSON(cmd) {
		fmt.Fprintf(cmd.OutOrStdout(), format+"\n", args...)
	}
}

func milliseconds(seconds float64) string { return fmt.Sprintf("%.2f ms", 1000*seconds) }

// A periodFlag takes a time with a unit, or seconds as ping does.
type periodFlag struct{ period *time.Duration }

func (periodFlag) Type() string     { return "TIME" }
func (f periodFlag) String() string { return f.period.String() }

func (f periodFlag) Set(s string) (err error) {
	if _, err := strconv.ParseFloat(s, 64); err == nil {
		s += "s"
	}
	if *f.period, err = time.ParseDuration(s); err != nil || *f.period < time.Millisecond || *f.period > control.MaxWait {
		return fmt.Errorf("give a time from 1ms to %gs, such as 0.2 or 200ms", control.MaxWait.Seconds())
	}
	return nil
}

// A countFlag takes a number within bounds.
type countFlag struct {
	count       *int
	least, most int
}

func (countFlag) Type() string     { return "N" }
func (f countFlag) String() string { return strconv.Itoa(*f.count) }

func (f countFlag) Set(s string) (err error) {
	if *f.count, err = strconv.Atoi(s); err != nil || *f.count < f.least || *f.count > f.most {
		return fmt.Errorf("give a whole number from %d to %d", f.least, f.most)
	}
	return nil
}

// locate has a node that works on demand look for all others, if it has no route to the one that is meant.
func locate(ctx context.Context, client control.Client, word string) (nettool.Target, error) {
	target, unknown := nettool.Locate(ctx, client, word)
	if unknown == nil {
		return target, nil
	}
	if status, err := client.Status(ctx); err != nil || !status.OnDemand {
		return target, unknown
	}
	if _, err := client.Topology(ctx); err != nil {
		return target, err
	}
	return nettool.Locate(ctx, client, word)
}
