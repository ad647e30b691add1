//go:build small

package main

import (
	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/internal/cli/build"
)

func newDemoCommand() *cobra.Command      { return fullOnlyCommand("demo") }
func newSimCommand() *cobra.Command       { return fullOnlyCommand("sim") }
func newWiresharkCommand() *cobra.Command { return fullOnlyCommand("wireshark") }

func fullOnlyCommand(name string) *cobra.Command {
	return absentCommand(name, "Only in the full build", build.Lacks(name))
}
