package main

import "github.com/spf13/cobra"

// linuxCommands are those that run a node or ask one. build_other.go has their names too.
func linuxCommands() []*cobra.Command {
	return []*cobra.Command{
		newUpCommand(),
		newStatusCommand(),
		newNeighborsCommand(),
		newRoutesCommand(),
		newHostsCommand(),
		newEventsCommand(),
		newPingCommand(),
		newTracerouteCommand(),
		newSpeedtestCommand(),
		newTopologyCommand(),
		newCaptureCommand(),
		newDoctorCommand(),
		newReloadCommand(),
		newDemoCommand(),
	}
}
