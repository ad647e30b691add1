//go:build linux

package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/daemon"
	"github.com/l2mesh/l2mesh/internal/tools/doctor"
)

func newDoctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor [flags] [IFACE...]",
		Short: "Check this machine for what would keep a node from working",
		Long: `Check this machine for what would keep a node from working, and say what to do.

Give it the flags and interfaces that you would give to up. With no interface it
checks the node that is running, or else all that could be links. It listens for
neighbors for a few seconds, changes nothing, and fails if it finds a problem.`,
		Example: `  sudo l2mesh doctor
  sudo l2mesh doctor --adhoc 6 --mesh camp wlan0
  sudo l2mesh doctor --config /etc/l2mesh/l2mesh.toml`,
	}
	s, show := addSettings(cmd), addJSON(cmd, asTable(findingsTable))
	cmd.PreRunE = func(cmd *cobra.Command, args []string) error {
		if err := s.load(cmd, args); err != nil || errors.Is(s.Validate(), daemon.ErrNoInterface) {
			return err
		}
		return s.validate()
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		client := newClient(cmd)
		if s.given("tap") {
			client.TAP = s.TAP
		}
		findings := doctor.Examine(cmd.Context(), s.Config, s.given, client)
		if err := show(cmd.OutOrStdout(), findings); err != nil {
			return err
		}
		if cmd.Context().Err() != nil {
			return errors.New("interrupted before all checks were made")
		}
		if n := doctor.Problems(findings); n > 0 {
			return fmt.Errorf("problems found: %d; each line that says so has the remedy", n)
		}
		return nil
	}
	return cmd
}

func findingsTable(findings []doctor.Finding) *text.Table {
	t := &text.Table{}
	for _, f := range findings {
		t.Row(string(f.Level), f.Check, f.Message)
	}
	return t
}
