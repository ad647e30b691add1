//go:build !small

package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/frame/wireshark"
	"github.com/l2mesh/l2mesh/internal/cli/plugindir"
)

func newWiresharkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "wireshark",
		Short: "Teach Wireshark and tshark to read mesh frames",
		Example: `  l2mesh wireshark install
  l2mesh wireshark print > l2mesh.lua`,
	}
	cmd.AddCommand(newWiresharkInstallCommand(), newWiresharkPrintCommand())
	return cmd
}

func newWiresharkInstallCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "install",
		Short: "Put the plugin in your personal plugin folder",
		Long: `Put the plugin in your personal Wireshark plugin folder, in place of any older one.
Under sudo, it goes to the user who ran sudo.`,
		Example: "  l2mesh wireshark install",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			path, err := plugindir.Install("l2mesh.lua", wireshark.Plugin())
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "Installed %s. Restart Wireshark to load it.\n", path)
			return err
		},
	}
}

func newWiresharkPrintCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "print",
		Short: "Print the plugin",
		Example: `  l2mesh wireshark print > l2mesh.lua
  tshark -X lua_script:l2mesh.lua -r demo.pcapng`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprint(cmd.OutOrStdout(), wireshark.Plugin())
			return err
		},
	}
}
