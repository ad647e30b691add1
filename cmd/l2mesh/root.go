package main

import "github.com/spf13/cobra"

// newRootCommand returns the whole command tree. A command's context ends on SIGINT or SIGTERM.
func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "l2mesh",
		Short: "Turn machines that can hear some of each other into one Ethernet",
		Long: `l2mesh turns machines that can hear some of each other into one Ethernet.

Run "sudo l2mesh up IFACE" on each. They find each other, relay for each other,
and give themselves IP addresses.`,
		Example: `  sudo l2mesh up wlan0
  l2mesh status
  l2mesh routes --json`,
		Args: noSubcommand,
	}
	addVersionFlag(root)
	root.AddCommand(linuxCommands()...)
	root.AddCommand(newKeygenCommand(), newSimCommand(), newWiresharkCommand(), newVersionCommand(), newManualCommand())
	return root
}
