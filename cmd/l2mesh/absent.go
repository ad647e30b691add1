//go:build small || !linux

package main

import "github.com/spf13/cobra"

// absentCommand stands for one that this build lacks. Whatever its arguments, it fails with the reason.
func absentCommand(name, short string, reason error) *cobra.Command {
	return &cobra.Command{
		Use: name, Short: short, Long: reason.Error(), DisableFlagParsing: true,
		RunE: func(*cobra.Command, []string) error { return reason },
	}
}
