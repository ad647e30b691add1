package neighbor

import (
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// carry sends data frames to a neighbor, as the data path counts them.
func (f *fixture) carry(n *Neighbor, frames uint32) {
	n.Traffic.Unwatched.Add(frames)
	f.table.NoticeTraffic(f.now)
}

func TestTrafficEarnsProbes(t *testing.T) {
	for _, c := range []struct {
		radio  bool
		frames uint32
		probed bool
	}{{cable, 0, false}, {cable, 1, true}, {radio, 13, false}, {radio, 14, true}} {
		f := newFixture(c.radio)
		n := f.remote(2).shakeHands()
		f.carry(n, c.frames)
		if f.run(time.Second); (sent[frame.Probe](f) != nil) != c.probed {
			t.Errorf("%+v: sent %v", c, sent[frame.Probe](f))
		}
	}
}

func TestARunOfUnansweredProbesMakesANeighborSuspect(t *testing.T) {
	for _, c := range []struct {
		radio  bool
		load   frame.AirShare
		misses int
	}{{cable, 0, 5}, {radio, 0, 3}, {radio, 128, 10}} {
		f := newFixture(c.radio)
		r := f.remote(2)
		n := r.shakeHands()
		r.hello.Load = c.load
		r.say()
		misses := 0
		for f.carry(n, MaxFramesPerProbe); !n.Suspect() && f.now < time.Minute; f.run(time.Millisecond) {
			misses = len(sent[frame.Probe](f))
		}
		if misses != c.misses || !n.TwoWay() {
			t.Errorf("%+v: suspect after %d; two-way is %t", c, misses, n.TwoWay())
		}
	}
}

func TestThreeAnswersInARowEndSuspicion(t *testing.T) {
	r := newFixture(cable).remote(2)
	n := r.shakeHands()
	r.carry(n, 1)
	r.run(time.Second)
	for answers := range 3 {
		if !n.Suspect() {
			t.Fatalf("not suspect after %d answers", answers)
		}
		for r.sent = nil; len(sent[frame.Probe](r.fixture)) == 0; {
			r.run(time.Millisecond)
		}
		r.answer()
	}
	if n.Suspect() {
		t.Error("still suspect")
	}
}

func TestASilentNeighborIsSuspectLongBeforeItIsGivenUp(t *testing.T) {
	f := newFixture(radio)
	n, start := f.remote(2).shakeHands(), f.now
	f.detour = 200 // so it is not probed
	for _, c := range []struct {
		silence         time.Duration
		suspect, twoWay bool
	}{{4 * time.Second, false, true}, {5 * time.Second, true, true}, {39 * time.Second, true, true}, {41 * time.Second, true, false}} {
		if f.run(start + c.silence - f.now); n.Suspect() != c.suspect || n.TwoWay() != c.twoWay {
			t.Errorf("%+v: suspect is %t and two-way is %t", c, n.Suspect(), n.TwoWay())
		}
	}
}

func TestAReportSaysWhetherWeAreHeard(t *testing.T) {
	for name, c := range map[string]struct {
		after           int // seconds since the handshake
		report          frame.Report
		suspect, twoWay bool
	}{
		"heard":             {11, report(ourBoot, 255), false, true},
		"overdue":           {11, report(ourBoot, overdue), false, true},
		"silent":            {11, report(ourBoot, 0), true, true},
		"left out":          {11, report(9, 255), false, false},
		"left out at first": {9, report(9, 255), false, true},
	} {
		r := newFixture(radio).remote(2)
		n := r.shakeHands()
		for range c.after {
			r.run(time.Second)
			r.say()
		}
		if r.say(c.report); n.Suspect() != c.suspect || n.TwoWay() != c.twoWay {
			t.Errorf("%s: suspect is %t and two-way is %t", name, n.Suspect(), n.TwoWay())
		}
	}
}
