package daemon

import (
	"testing"
	"time"
)

func TestTheWatchdogEndsWhenTheNodeHangsOrOversleeps(t *testing.T) {
	const ms = time.Millisecond
	var l watchdog
	expect := func(now time.Duration, admitted bool) {
		t.Helper()
		if l.admits(now) != admitted {
			t.Errorf("at %v, want admitted: %t", now, admitted)
		}
	}
	l.start(0)
	expect(2900*ms, true)
	l.sleep(2900*ms, 10000*ms)
	expect(10300*ms, true)
	expect(10500*ms, false)

	l.renew(11000 * ms)
	expect(11010*ms, false) // the backlog
	expect(11060*ms, true)
	expect(14000*ms, false)
	if got := l.refused.Load(); got != 3 {
		t.Errorf("counted %d frames", got)
	}
}
