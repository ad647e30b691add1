//go:build linux

package main

import (
	"io"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/configfile"
	"github.com/l2mesh/l2mesh/internal/daemon"
)

func newUpCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "up [flags] IFACE...",
		Short: "Run a node on one or more interfaces",
		Long: `Run a node in the foreground, on wired or Wi-Fi interfaces that reach other nodes.
With --listen or --peer it also reaches nodes over IP, and needs no interface.

The mesh appears as an Ethernet device, the TAP, with IP addresses of its own.
An interface that does not exist yet is waited for. On SIGINT or SIGTERM the node
says goodbye and undoes what it changed on this host.`,
		Example: `  sudo l2mesh up eth0
  sudo l2mesh up --adhoc 6 --http 8080 wlan0
  sudo l2mesh up --80211s 6 --multicast-rate 12 wlan0
  sudo l2mesh up --mesh camp --ip 192.168.7.2/24 wlan0
  sudo l2mesh up --base-station br0 wlan0
  sudo l2mesh up --gateway usb0 wlan0
  sudo l2mesh up --key-file mesh.key --peer barn.example.org:7000 wlan0
  l2mesh up --check --config /etc/l2mesh/l2mesh.toml`,
	}
	s := addSettings(cmd)
	check := cmd.Flags().Bool("check", false, "only validate the flags and files, and print the configuration as TOML")
	cmd.PreRunE = func(cmd *cobra.Command, args []string) error {
		if err := s.load(cmd, args); err != nil {
			return err
		}
		return s.validate()
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		noteIdleSettings(cmd, s)
		if *check {
			return checkSettings(cmd.OutOrStdout(), s)
		}
		// Losing the reader of the log must not end the node before it has cleaned up.
		signal.Ignore(syscall.SIGPIPE)
		return s.blame(daemon.Run(cmd.Context(), s.Config, s.configFile(), version(), cmd.ErrOrStderr()))
	}
	return cmd
}

// noteIdleSettings passes over the default subnet, which is in every file that --check has printed.
func noteIdleSettings(cmd *cobra.Command, s *settings) {
	switch {
	case s.Subnet == daemon.DefaultConfig().Subnet:
	case s.RelayOnly:
		cmd.PrintErrln("l2mesh: --subnet has no effect with --relay-only, since the node has no address")
	case !s.IP.Auto && s.Subnet.Masked() != s.OwnSubnet():
		cmd.PrintErrf("l2mesh: --subnet has no effect with --ip %v; leave it out, or use --ip auto\n", s.keys.Lookup("ip").Value)
	}
	if len(s.LinkCosts) > 0 && (s.Protocol == frame.DSDVClassic || s.Protocol == frame.DSDVAdaptive) {
		cmd.PrintErrf("l2mesh: --link-cost has no effect on routes under %v, which counts hops; leave it out, or use another --protocol\n", s.Protocol)
	}
}

// checkSettings prints a file that means the same wherever it is saved.
func checkSettings(w io.Writer, s *settings) (err error) {
	if s.KeyFile != "" {
		if _, err := s.ReadKeys(); err != nil {
			return s.blame(err)
		}
		if s.KeyFile, err = filepath.Abs(s.KeyFile); err != nil {
			return err
		}
	}
	return configfile.Write(w, s.keys)
}
