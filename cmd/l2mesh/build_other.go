//go:build !linux

package main

import (
	"fmt"

	"github.com/spf13/cobra"
)

func linuxCommands() (commands []*cobra.Command) {
	for _, name := range []string{
		"up", "status", "neighbors", "routes", "hosts", "events", "ping", "traceroute", "speedtest", "topology", "capture", "doctor", "reload", "demo",
	} {
		reason := fmt.Errorf("%s needs Linux; run it there, or in a virtual machine. On this system there are sim, wireshark and keygen", name)
		commands = append(commands, absentCommand(name, "Needs Linux", reason))
	}
	return commands
}
