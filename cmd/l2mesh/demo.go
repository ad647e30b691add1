//go:build linux && !small

package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/demo"
)

func newDemoCommand() *cobra.Command {
	var capturePath string
	var protocol frame.Routing
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch eight nodes form a mesh and repair it, on this machine",
		Long: `Run the eight mobile hosts of the DSDV chapter as real daemons in private network
namespaces, ping across them, move one, show the repair, and ping a wired host
through a base station.

It needs root or unprivileged user namespaces, and leaves nothing behind. It
exits 0 only if traffic crossed the mesh before and after the move, and
reached the wired host.`,
		Example: `  l2mesh demo
  l2mesh demo --protocol aodv
  l2mesh demo --capture demo.pcapng`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			err := demo.Run(cmd.Context(), cmd.OutOrStdout(), protocol, capturePath)
			if rerun, ok := errors.AsType[demo.RerunError](err); ok {
				return exitStatus(rerun.Status)
			}
			return err
		},
	}
	cmd.Flags().StringVar(&capturePath, "capture", "", "write every frame sent to `FILE`, as pcapng")
	cmd.Flags().TextVar(&protocol, "protocol", frame.DSDV, "`NAME` of the routing protocol, as for up")
	return cmd
}
