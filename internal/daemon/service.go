package daemon

import (
	"context"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
)

// notify tells the service manager, if there is one. Should that fail, the manager's own time-out says so.
func notify(state string) { _, _ = systemd.SdNotify(false, state) }

// feedWatchdog tells the service manager, if it asks for that, that the node's goroutine still turns.
func (q *queryQueue) feedWatchdog(ctx context.Context) {
	const feedsPerPeriod = 3
	period, _ := systemd.SdWatchdogEnabled(false) // zero with any error
	if period <= 0 {
		return
	}
	for {
		alive := make(chan struct{})
		select {
		case q.pending <- func(*daemon) { close(alive) }:
			<-alive
			notify(systemd.SdNotifyWatchdog)
		case <-ctx.Done():
			return
		}
		select {
		case <-time.After(period / feedsPerPeriod):
		case <-ctx.Done():
			return
		}
	}
}
