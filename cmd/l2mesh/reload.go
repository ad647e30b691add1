package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func newReloadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reload",
		Short: "Make the node read its key file again",
		Long: `Make the node read its key file again, as SIGHUP does, and wait for the result.

If the file is bad, the node keeps its old keys. Only root and the daemon's own
user may do this.`,
		Example: "  sudo l2mesh reload",
		Args:    noArguments,
	}
	client := addClient(cmd)
	show := addJSON(cmd, asTable(func(r control.Reloaded) *text.Table {
		t := &text.Table{}
		t.Row("keys in use", fmt.Sprint(r.Keys))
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
