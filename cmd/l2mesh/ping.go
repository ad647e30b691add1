//go:build linux

package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/nettool"
)

func newPingCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ping [flags] NODE",
		Short: "Time echoes from a node, at layer 2",
		Long:  "Send echoes to a node until interrupted, and time the replies. It fails if none\ncomes.",
		Example: `  sudo l2mesh ping attic
  sudo l2mesh ping -c 3 02:00:5e:10:00:01`,
	}
	options := nettool.PingOptions{Interval: time.Second, Wait: time.Second}
	cmd.Flags().VarP(countFlag{&options.Count, 1, math.MaxInt32}, "count", "c", "stop after this many echoes")
	cmd.Flags().VarP(periodFlag{&options.Interval}, "interval", "i", "least time from one echo to the next")
	cmd.Flags().VarP(periodFlag{&options.Wait}, "timeout", "W", "how long to wait for each reply")
	cmd.Flags().VarP(countFlag{&options.Size, 0, control.MaxEchoSize}, "size", "s", "bytes of padding in each echo and reply")
	show := addJSON(cmd, printPingReport)
	return targetCommand(cmd, func(client control.Client, target nettool.Target) error {
		report, err := nettool.Ping(cmd.Context(), client, target, options, func(number int, echo control.Echo) {
			if echo.Answered {
				progress(cmd, "%d: reply from %v in %s", number, target.Node, milliseconds(echo.RTT.Seconds()))
			} else {
				progress(cmd, "%d: no reply within %v", number, options.Wait)
			}
		})
		if report.Sent > 0 {
			err = errors.Join(err, show(cmd.OutOrStdout(), report))
		}
		if err == nil && report.Received == 0 {
			return fmt.Errorf("no reply from %v; find where the path ends with: l2mesh traceroute %s", target.Node, target.Word())
		}
		return err
	})
}

func printPingReport(w io.Writer, r nettool.PingReport) error {
	line := fmt.Sprintf("%d sent, %d received, %s lost", r.Sent, r.Received, percent(1-float64(r.Received)/float64(r.Sent)))
	if r.Received > 0 {
		line += fmt.Sprintf("; least %s, mean %s, most %s", milliseconds(r.MinSeconds), milliseconds(r.MeanSeconds), milliseconds(r.MaxSeconds))
	}
	_, err := fmt.Fprintln(w, line)
	return err
}
