package e2e

import (
	"fmt"
	"math"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

// ring adds five stations in a ring, with no daemons yet. The short way from A to C is through B.
func (w *world) ring() []*machine {
	w.t.Helper()
	ring := w.stations(5)
	w.inRange(append(ring, ring[0])...)
	return ring
}

func (m *machine) awaitNextHop(to, via *machine) {
	m.t.Helper()
	mac := via.mac()
	eventually(m.t, func() error {
		got := m.route(to).NextHop
		return want(got == mac, "%s to reach %s through %s, got %s", m.name, to.name, via.name, got)
	})
}

// watchForLoops has every other node ping the target until the test ends, and
// then checks that no frame went round in circles. While routes change, a frame
// may turn back and pass a node twice.
func (w *world) watchForLoops(target *machine) {
	w.t.Helper()
	for _, m := range w.machines {
		if m != target {
			m.reach(target.ipv4())
			_, err := m.ns.Start(command(m.tool("ping"), "-q", "-n", "-i", "0.05", target.ipv4().String()))
			must(w.t, err)
		}
	}
	w.t.Cleanup(func() {
		most := 0
		for _, f := range w.sentSince(time.Time{}) {
			if unicast, ok := f.parsed.(frame.Unicast); ok {
				most = max(most, frame.MaxHops-int(unicast.HopLimit))
			}
		}
		if most == 0 || most >= 2*len(w.machines) {
			w.t.Errorf("the furthest that a frame was relayed among %d nodes is %d times", len(w.machines), most)
		}
	})
}

// awaitReturn waits until a restarted node and all others reach each other.
func (w *world) awaitReturn(m *machine) {
	w.t.Helper()
	for _, other := range w.machines {
		if other != m {
			other.reach(m.ipv4())
		}
	}
}

func TestTrafficGoesAroundARelayThatEndsAndReturnsWithIt(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*machine){"stopped": (*machine).stop, "killed": (*machine).kill} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			ring := w.ring()
			w.form(ring)
			a, b, c, e := ring[0], ring[1], ring[2], ring[4]
			a.awaitNextHop(c, b)
			w.watchForLoops(c)
			end(b)
			a.reach(c.ipv4())
			a.awaitNextHop(c, e)
			b.up()
			w.awaitReturn(b)
			a.awaitNextHop(c, b)
		})
	}
}

func TestANodeThatRestartsAtOnceIsReachableWithNoLoop(t *testing.T) {
	w := newWorld(t)
	ring := w.ring()
	w.form(ring)
	c := ring[2]
	w.watchForLoops(c)
	for _, end := range []func(){c.stop, c.kill, c.kill, c.stop} {
		end()
		c.up()
		w.awaitReturn(c)
	}
}

func TestSequenceNumbersWrapAcrossRestarts(t *testing.T) {
	needsProactive(t, "DSDV's records and numbers")
	const nearTheEnd = math.MaxUint32 - 5
	flags := []string{"--initial-sequence", fmt.Sprint(uint32(nearTheEnd))}
	w := newWorld(t)
	ring := w.ring()
	w.form(ring, flags...)
	a, c := ring[0], ring[2]
	w.watchForLoops(c)
	last := a.route(c).Sequence
	if last < nearTheEnd {
		t.Fatalf("the first sequence number is %d", last)
	}
	for range 4 {
		c.kill()
		c.up(flags...)
		w.awaitReturn(c)
		eventually(t, func() error { return want(a.route(c).Sequence.After(last), "a number after %d", last) })
		last = a.route(c).Sequence
	}
	if last >= nearTheEnd {
		t.Errorf("the sequence number is %d, and has not wrapped", last)
	}
}

// A time namespace shifts the monotonic and boot clocks, as a reboot does. No
// namespace shifts the time of day; that the node never reads it is checked in
// the node's own tests.
func TestANodeRestartsWithItsClocksADayBehind(t *testing.T) {
	w := newWorld(t)
	if _, err := os.Stat("/proc/self/ns/time"); err != nil {
		testenv.KernelLacks(t, "time namespaces")
	}
	ring := w.ring()
	c := ring[2]
	dayAhead := []string{"--time", "--monotonic=86400", "--boottime=86400", "--kill-child", binary()}
	var err error
	c.daemon, err = c.ns.Start(command(c.tool("unshare"), slices.Concat(dayAhead, c.upArgs())...))
	must(t, err)
	for _, m := range ring {
		if m != c {
			m.up()
		}
	}
	w.watchForLoops(c)

	c.kill()
	eventually(t, func() error {
		_, err := c.tap.Link()
		return want(err != nil, "the daemon to die with its parent")
	})
	c.up()
	w.awaitReturn(c)
}
