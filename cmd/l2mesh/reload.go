//go:build linux

package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func newReloadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reload",
		Short: "Apply the node's configuration file and key file again",
		Long: `Apply the node's configuration file and key file again, as SIGHUP does.

Links, their costs, peers, the name, roles, the choice of gateway, keys and the log
level change at once. Settings that need a restart are named. If either file is bad,
nothing changes. Only root and the daemon's own user may do this.`,
		Example: "  sudo l2mesh reload",
		Args:    noArguments,
	}
	client := addClient(cmd)
	show := addJSON(cmd, asTable(func(r control.Reloaded) *text.Table {
		t := &text.Table{}
		if r.Keys > 0 {
			t.Row("keys in use", fmt.Sprint(r.Keys))
		}
		if len(r.Changed) > 0 || r.Keys == 0 {
			t.Row("changed", cmp.Or(strings.Join(r.Changed, ", "), "nothing"))
		}
		if len(r.NeedRestart) > 0 {
			t.Row("needs a restart", strings.Join(r.NeedRestart, ", "))
		}
		return t
	}))
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		reloaded, err := client.Reload(cmd.Context())
		if err != nil {
			return err
		}
		return show(cmd.OutOrStdout(), reloaded)
	}
	return cmd
}
