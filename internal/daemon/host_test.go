package daemon

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/l2mesh/l2mesh/internal/host/hostconf"
)

func TestTheNodeIsToldOfAWaitingPortAgainJustBeforeItOpens(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		waiting, told bool
		stop, end     time.Duration
		reports       []time.Duration
	}{
		"no wait":            {stop: time.Hour, told: true, reports: []time.Duration{0}},
		"a wait":             {waiting: true, stop: time.Hour, told: true, end: 200 * ms, reports: []time.Duration{0, 200 * ms}},
		"a stop in the wait": {waiting: true, stop: 10 * ms, end: 10 * ms, reports: []time.Duration{0}},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), c.stop)
			defer cancel()
			k, start := &hostKeeper{reports: make(chan hostReport)}, time.Now()
			var told bool
			go func() {
				told = k.tell(ctx, hostReport{State: hostconf.State{LAN: hostconf.LANState{Waiting: c.waiting}}})
				close(k.reports)
			}()
			var reports []time.Duration
			for range k.reports {
				reports = append(reports, time.Since(start))
			}
			if end := time.Since(start); told != c.told || end != c.end || !slices.Equal(reports, c.reports) {
				t.Errorf("%s: reports at %v, then %t at %v; want %v, then %t at %v", name, reports, told, end, c.reports, c.told, c.end)
			}
		})
	}
}
