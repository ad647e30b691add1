//go:build linux

package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func newNeighborsCommand() *cobra.Command {
	return reportCommand(&cobra.Command{
		Use:     "neighbors",
		Aliases: []string{"neighbours"},
		Short:   "List the nodes heard directly, with the quality of each link",
		Long: `List the nodes heard directly, once for each link on which they are heard.

Only a two-way neighbor carries traffic. IN and OUT are the shares of frames that
arrive from it and at it. HEARD is the time since its last frame.
RATE is in Mbit/s. It comes from the driver, or is measured under bulk traffic.
SIGNAL is in dBm, where the driver tells it. SENT and RECEIVED are the bytes and
frames of data since the neighbor was found.`,
	}, control.Client.Neighbors, asTable(neighborsTable))
}

func neighborsTable(neighbors []control.Neighbor) *text.Table {
	t := &text.Table{}
	t.Row("NAME", "MAC", "INTERFACE", "STATE", "COST", "IN", "OUT", "RTT", "HEARD", "RATE", "SIGNAL", "SENT", "RECEIVED")
	for _, n := range neighbors {
		var cost, rtt, rate, signal string
		if n.Cost != frame.Infinity {
			cost = fmt.Sprint(n.Cost)
		}
		if n.RTTSeconds > 0 {
			rtt = fmt.Sprintf("%.1fms", n.RTTSeconds*1000)
		}
		if n.BitsPerSecond != nil {
			rate = fmt.Sprintf("%.1f", float64(*n.BitsPerSecond)/float64(frame.Megabit))
		}
		if n.SignalDBm != nil {
			signal = fmt.Sprint(*n.SignalDBm)
		}
		t.Row(orDash(n.Name), n.MAC.String(), n.Interface, n.State(), orDash(cost),
			percent(n.DeliveryIn), percent(n.DeliveryOut), orDash(rtt), fmt.Sprintf("%.1fs", n.SilentSeconds), orDash(rate), orDash(signal),
			volume(n.BytesSent, n.FramesSent), volume(n.BytesReceived, n.FramesReceived))
	}
	return t
}

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }

func volume(bytes, frames uint64) string {
	if frames == 0 {
		return "-"
	}
	return text.Count(bytes) + "B/" + text.Count(frames)
}
