package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// A badLink is the faults of a link's two directions.
type badLink struct {
	name        string
	there, back lab.Fault
}

var (
	badLinks = []badLink{
		{"is one-way", lab.Cut, lab.Fault{}},
		bothWays("loses 40% each way", lab.Fault{LossPercent: 40}),
		bothWays("loses 75% of unicast", lab.Fault{LossPercent: 75, UnicastOnly: true}),
	}
	lossyLink  = bothWays("loses 30% each way", lab.Fault{LossPercent: 30})
	brokenLink = bothWays("drops everything", lab.Cut)
	goodLink   = badLink{}
)

func bothWays(name string, fault lab.Fault) badLink { return badLink{name, fault, fault} }

// impair replaces the faults between two stations.
func (w *world) impair(a, b *machine, link badLink) {
	w.t.Helper()
	must(w.t, w.medium.Impair(a.radio(), b.radio(), link.there))
	must(w.t, w.medium.Impair(b.radio(), a.radio(), link.back))
}

// A hop is the data that one interface sends to another.
type hop struct{ from, to lab.Interface }

// checkCarries waits until n unicast frames have taken each wanted hop since the
// last that took any other, and fails if one does so during the next n.
func (w *world) checkCarries(n int, wanted ...hop) {
	w.t.Helper()
	type address struct {
		from lab.Interface
		to   frame.MAC
	}
	right := map[address]bool{}
	for _, h := range wanted {
		right[address{h.from, hardwareAddress(w.t, h.to)}] = true
	}
	start := time.Now()
	awaitRun := func(length int) (lastStray meshFrame) {
		eventually(w.t, func() error {
			time.Sleep(100 * time.Millisecond) // Each look decodes the whole capture.
			run := map[address]int{}
			for _, f := range w.sentSince(start) {
				if took := (address{f.Interface, frame.MAC(f.Data)}); f.parsed.Type() != frame.TypeUnicast {
					continue
				} else if right[took] {
					run[took]++
				} else {
					lastStray, run = f, map[address]int{}
				}
			}
			for took := range right {
				if run[took] < length {
					return fmt.Errorf("%v has sent %d of %d frames to %v with none astray", took.from, run[took], length, took.to)
				}
			}
			return nil
		})
		return lastStray
	}
	for attempt := 1; ; attempt++ {
		before, after := awaitRun(n), awaitRun(2*n)
		if !after.Time.After(before.Time) {
			return
		}
		if attempt == 3 || !slices.ContainsFunc(wanted, func(h hop) bool { return w.stoodStill(h.from, after.Time) }) {
			w.t.Fatalf("after %d frames on the right path, %v sent data to %v", n, after.Interface, frame.MAC(after.Data))
		}
		start = time.Now()
	}
}

// stoodStill reports whether a daemon that carries traffic was silent for long enough to be suspected,
// in the second before a moment. A busy machine does that to it, and the others are right to go round.
func (w *world) stoodStill(on lab.Interface, moment time.Time) bool {
	const silence = 190 * time.Millisecond // five probes
	last := moment.Add(-time.Second)
	for _, f := range w.sentSince(last) {
		if f.Interface == on && f.parsed.Type().IsControl() && f.Time.Before(moment) {
			if f.Time.Sub(last) >= silence {
				return true
			}
			last = f.Time
		}
	}
	return moment.Sub(last) >= silence
}

// bothHops returns the hops along a chain of interfaces and back.
func bothHops(chain ...lab.Interface) (hops []hop) {
	for i := 1; i < len(chain); i++ {
		hops = append(hops, hop{chain[i-1], chain[i]}, hop{chain[i], chain[i-1]})
	}
	return hops
}

func TestTrafficAvoidsABadLinkAndStaysAway(t *testing.T) {
	t.Parallel()
	for _, link := range badLinks {
		for _, when := range []string{"from the start", "while in use"} {
			t.Run(link.name+" "+when, func(t *testing.T) {
				w := newWorld(t)
				nodes := w.stations(3)
				a, b, c := nodes[0], nodes[1], nodes[2]
				w.inRange(a, b, c, a)
				if when == "from the start" {
					w.impair(a, c, link)
				}
				w.form(nodes)
				a.pingFlow(c.ipv4())
				if when == "while in use" {
					w.checkCarries(flowRate/4, bothHops(a.radio(), c.radio())...)
					w.impair(a, c, link)
				}
				w.checkCarries(2*flowRate, bothHops(a.radio(), b.radio(), c.radio())...)
			})
		}
	}
}

// To a daemon every veth is a cable, so the medium gets a radio's cost by hand.
func TestTheCheaperOfTwoLinksCarriesTheTraffic(t *testing.T) {
	t.Parallel()
	for name, cableCost := range map[string]frame.Metric{"cable": 0, "radio": 200} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			nodes := w.stations(2)
			a, b := nodes[0], nodes[1]
			w.inRange(a, b)
			cable := w.link(a, b)
			cheaper, dearer := bothHops(cable.A, cable.B), bothHops(a.radio(), b.radio())
			remove, restore := cable.Unplug, cable.Plug
			if cableCost != 0 {
				cheaper, dearer = dearer, cheaper
				remove = func() error { return w.medium.Disconnect(a.radio(), b.radio()) }
				restore = func() error { return w.medium.Connect(a.radio(), b.radio()) }
			}
			for _, m := range nodes {
				flags := []string{"--link-cost", "radio0=100"}
				if cableCost != 0 {
					flags = append(flags, "--link-cost", fmt.Sprint(m.links[1], "=", cableCost))
				}
				m.up(flags...)
			}
			a.pingFlow(b.ipv4())
			w.checkCarries(flowRate/2, cheaper...)
			must(t, remove())
			w.checkCarries(flowRate/4, dearer...)
			must(t, restore())
			w.checkCarries(flowRate/2, cheaper...)
		})
	}
}

func TestASolePathThatLosesFramesStaysUp(t *testing.T) {
	w := newWorld(t)
	row := w.row(3, logRoutes...)
	a, b, c := row[0], row[1], row[2]
	w.impair(b, c, lossyLink)
	a.pingFlow(c.ipv4()).await(time.Now(), 3*flowRate)
	for _, m := range row {
		// On demand, a route over a suspect hop ends and is found again.
		if lost := loggedRoutes(t, m.daemon).lost; lost != 0 && !suiteOnDemand() {
			t.Errorf("%s lost %d routes:\n%s", m.name, lost, m.daemon.Log())
		}
	}

	w.impair(b, c, goodLink)
	c.stop()
	eventually(t, func() error { return want(loggedRoutes(t, a.daemon).lost > 0, "a real loss to show in the log") })
}

// logRoutes are the flags with which a daemon logs each change of a next hop.
var logRoutes = []string{"--log-level", "debug"}

// routeEvents counts routes that got a next hop or another one, and routes that lost their last.
type routeEvents struct{ moved, lost int }

// loggedRoutes returns all the events of a daemon that has the flags logRoutes.
func loggedRoutes(t testing.TB, daemon *lab.Process) routeEvents {
	t.Helper()
	log := string(daemon.Log())
	if strings.Contains(log, "log lines were dropped") {
		t.Fatalf("the daemon of %s had more events than it could log", daemon.Name)
	}
	return routeEvents{moved: strings.Count(log, `"route changed"`), lost: strings.Count(log, `"route lost"`)}
}
