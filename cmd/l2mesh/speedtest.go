//go:build linux

package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/nettool"
)

type speedReport struct {
	nettool.Target
	control.Speed
}

func newSpeedtestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "speedtest [flags] NODE",
		Short: "Measure how much the path to a node carries",
		Long: `Send a node as much as the path carries, and print the rate of what arrives. The
test backs off at a loss, as TCP does. Both daemons handle each frame, so on fast
cables they, and not the path, may be the limit.`,
		Example: `  sudo l2mesh speedtest attic
  sudo l2mesh speedtest -t 10 attic
  sudo l2mesh speedtest --reverse attic`,
	}
	period := 3 * time.Second
	cmd.Flags().VarP(periodFlag{&period}, "time", "t", "how long to send")
	reverse := cmd.Flags().BoolP("reverse", "R", false, "have that node send, and this one receive")
	show := addJSON(cmd, printSpeed)
	return targetCommand(cmd, func(client control.Client, target nettool.Target) error {
		speed, err := client.Speed(cmd.Context(), control.SpeedRequest{Node: target.MAC, Duration: period, Reverse: *reverse})
		if err != nil {
			return err
		}
		if speed.Reverse != *reverse {
			return errors.New("the running daemon is too old for --reverse; restart it")
		}
		return show(cmd.OutOrStdout(), speedReport{target, speed})
	})
}

func printSpeed(w io.Writer, r speedReport) error {
	const mega = 1e6
	direction := "to"
	if r.Reverse {
		direction = "from"
	}
	_, err := fmt.Fprintf(w, "%.2f Mbit/s %s %v: %.1f MB in %.1f s, with %d of %d frames lost\n",
		r.BitsPerSecond/mega, direction, r.Node, float64(r.Bytes)/mega, r.Seconds, r.FramesLost, r.FramesSent)
	return err
}
