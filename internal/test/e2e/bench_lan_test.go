package e2e

import (
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

const lanMethod = `Two base stations share a switch, in a ring with a laptop beside each. A laptop pings a wired host 100 times a
second when its base station fails, and the outage is the longest time between two replies. A base station's start is timed from
its command until broadcasts have crossed both ways. The second starts while the wired host and the laptops each broadcast 100 times a
second, for 3 s. A host that roams between the ends of a row of three is timed from its one frame until both a host on the
Linux bridge that it left and the middle node have reached it. Each mesh first rests for 2 to 4 s.`

func BenchmarkLAN(b *testing.B) {
	t := newTable(b, "Base stations and roaming", lanMethod, mesh{})
	measure := func(name string, unit unit, target target, sample func(*world) float64) {
		f := t.figure(name, unit, target)
		for range *trials {
			t.start(name, func(w *world) { f.add(mesh{}, sample(w)) })
			time.Sleep(time.Second)
		}
	}
	for _, fault := range baseFaults {
		measure("Outage when the base station "+fault.name, inSeconds, within(2*time.Second), func(w *world) float64 {
			return timeTakeover(w.sharedLAN(), fault.strike).Seconds()
		})
	}
	measure("Start of a base station", inSeconds, within(3*time.Second), func(w *world) float64 { return timeBaseStart(w.sharedLAN()).Seconds() })
	measure("Duplicates while a second one starts", inEvents, never, func(w *world) float64 { return float64(countDuplicates(w.sharedLAN())) })
	for _, r := range roamings {
		measure("A host roams "+r.name, inSeconds, within(time.Second), func(w *world) float64 {
			return timeRoaming(w.campus(r.homeFlag, r.awayFlag)).Seconds()
		})
	}
	t.finish()
}

func timeTakeover(l *sharedLAN, strike func(*sharedLAN)) time.Duration {
	l.start("--base-station")
	flow := l.laptops[0].pingFlow(l.wired.takeIPv4(10))
	settle()
	start := time.Now()
	strike(l)
	flow.await(time.Now(), 2*flowRate)
	return flow.longestGap(start.Add(-time.Second / flowRate))
}

func timeBaseStart(l *sharedLAN) time.Duration {
	settle()
	start := time.Now()
	l.members[0].up("--base-station", l.uplinks[0].A.Name)
	awaitJoined(l.wired, l.laptops[0])
	return time.Since(start)
}

func countDuplicates(l *sharedLAN) int {
	timeBaseStart(l)
	inboxes := awaitJoined(l.wired, l.laptops[0], l.laptops[1])
	l.members[1].up("--base-station", l.uplinks[1].A.Name)
	sent, tick := map[string]*machine{}, time.Tick(time.Second/flowRate)
	for range 3 * flowRate {
		for _, in := range inboxes {
			data := in.owner.newFrame(frame.Broadcast(), 46)
			sent[string(data)] = in.owner
			must(l.site.t, in.owner.tap.Send(data))
		}
		<-tick
	}
	l.laptops[1].awaitBaseStation(l.members[1])
	return countRepeats(sent, inboxes)
}

func timeRoaming(c *campus) time.Duration {
	settle()
	c.moveTo(c.away)
	start := time.Now()
	c.follow()
	return time.Since(start)
}
