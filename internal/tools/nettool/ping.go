package nettool

import (
	"context"
	"time"

	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// PingOptions say how to ping.
type PingOptions struct {
	Count          int // zero for no end
	Size           int
	Interval, Wait time.Duration
}

// A PingReport sums up the echoes so far. Its times are zero until one is answered.
type PingReport struct {
	Target
	Sent        int     `json:"sent"`
	Received    int     `json:"received"`
	MinSeconds  float64 `json:"rtt_min_seconds"`
	MeanSeconds float64 `json:"rtt_mean_seconds"`
	MaxSeconds  float64 `json:"rtt_max_seconds"`
}

func (r *PingReport) add(e control.Echo) {
	if r.Sent++; !e.Answered {
		return
	}
	rtt := e.RTT.Seconds()
	if r.Received++; r.Received == 1 {
		r.MinSeconds = rtt
	}
	r.MinSeconds, r.MaxSeconds = min(r.MinSeconds, rtt), max(r.MaxSeconds, rtt)
	r.MeanSeconds += (rtt - r.MeanSeconds) / float64(r.Received)
}

// Ping sends one echo after another, and shows each with its number. The end of ctx is no error.
func Ping(ctx context.Context, d Daemon, t Target, o PingOptions, show func(int, control.Echo)) (PingReport, error) {
	report := PingReport{Target: t}
	for {
		next := time.After(o.Interval)
		echo, err := d.Echo(ctx, control.EchoRequest{Node: t.MAC, Toward: t.MAC, Size: o.Size, Wait: o.Wait})
		if ctx.Err() != nil {
			return report, nil
		}
		if err != nil {
			return report, err
		}
		report.add(echo)
		if show(report.Sent, echo); report.Sent == o.Count {
			return report, nil
		}
		select {
		case <-next:
		case <-ctx.Done():
			return report, nil
		}
	}
}
