//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/capture"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

type captureOptions struct {
	control.CaptureRequest
	path  string
	count int
}

func newCaptureCommand() *cobra.Command {
	var o captureOptions
	cmd := &cobra.Command{
		Use:   "capture -w FILE",
		Short: "Record the mesh frames on this node's links, for Wireshark",
		Long: `Record the mesh frames on this node's links as pcapng, until interrupted. That
includes those which the kernel forwards.

Only root and the daemon's own user may do this, and only root with --decrypted.`,
		Example: `  sudo l2mesh capture -w mesh.pcapng
  sudo l2mesh capture --decrypted -w - | wireshark -k -i -`,
		Args: noArguments,
		PreRunE: func(cmd *cobra.Command, _ []string) error {
			if o.path == "" || o.path == "-" && text.IsTerminal(cmd.OutOrStdout()) {
				return errors.New("give -w a file, or give it - and pipe the output into a program")
			}
			return nil
		},
	}
	client := addClient(cmd)
	cmd.Flags().StringVarP(&o.path, "write", "w", "", "write to this `FILE`, or with - to standard output")
	cmd.Flags().VarP(countFlag{&o.count, 1, math.MaxInt32}, "count", "c", "stop after this many frames")
	cmd.Flags().BoolVar(&o.Decrypted, "decrypted", false, "add this node's own traffic in the clear, as it passes the TAP")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return runCapture(cmd, *client, o) }
	return cmd
}

func runCapture(cmd *cobra.Command, client control.Client, o captureOptions) error {
	status, err := client.Status(cmd.Context())
	if err != nil {
		return err
	}
	var interfaces []string
	for _, l := range status.Links {
		interfaces = append(interfaces, l.Interface)
	}
	if o.Decrypted {
		interfaces = append(interfaces, status.TAP)
	}
	recording, err := client.Capture(cmd.Context(), o.CaptureRequest)
	if err != nil {
		return err
	}
	defer recording.Close()
	out, finish := cmd.OutOrStdout(), func() error { return nil }
	if o.path != "-" {
		file, err := capture.Create(o.path)
		if err != nil {
			return err
		}
		out, finish = file, file.Close
	}
	signal.Ignore(syscall.SIGPIPE) // closing Wireshark is a way to stop
	if o.Decrypted && status.Sealed {
		cmd.PrintErrln("Only this node's own traffic is decrypted. To read what it relays, capture where that starts or ends.")
	}
	cmd.PrintErrf("Capturing on %s; Ctrl-C stops.\n", text.Escape(strings.Join(interfaces, ", ")))
	summary, err := capture.Save(out, recording, interfaces, o.count)
	if errors.Is(err, context.Canceled) || errors.Is(err, syscall.EPIPE) {
		err = nil
	}
	cmd.PrintErrf("%d frames written, %d missed.\n", summary.Written, summary.Missed)
	if err = errors.Join(err, finish()); err != nil {
		return fmt.Errorf("the capture has stopped: %w", err)
	}
	return nil
}
