package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

const lossMethod = `Sole path: in the row A, B, C, the link from B to C starts to lose 30%% of the frames each way, with no
retries, so that a ping returns with a chance of 49%%. For the next %[1]g s, A pings C 100 times a second, or all are idle; lost
routes are counted on all nodes, as under load. Triangle: the link from A to C, which carries those pings, goes bad. From
%[2]g s later, for %[1]g s, a capture counts the pings and replies that are still sent on that link.`

// learningTime is how long a router has to learn a link's quality.
const learningTime = 10 * time.Second

func BenchmarkLoss(b *testing.B) {
	t := newTable(b, "Lossy links", fmt.Sprintf(lossMethod, window.Seconds(), learningTime.Seconds()), routers...)
	lostIdle := t.figure("Sole path, idle: routes lost", inEvents, never)
	lostInUse := t.figure("Sole path, in use: routes lost", inEvents, never)
	answered := t.figure("Sole path: pings answered", inPercentGood, target{})
	gap := t.figure("Sole path: longest time without a reply", inSeconds, target{})
	var strays []*figure
	for _, link := range badLinks {
		strays = append(strays, t.figure("Triangle, link "+link.name+": packets sent on it", inEvents, never))
	}
	for range *trials {
		for _, r := range routers {
			t.start(r.String()+" idle", func(w *world) {
				_, events := w.lossyRow(r)
				time.Sleep(*window)
				lostIdle.add(r, float64(events().lost))
			})
			t.start(r.String()+" in use", func(w *world) {
				row, events := w.lossyRow(r)
				start, pings := time.Now(), row[0].pingFlow(r.address(row[2]))
				time.Sleep(*window)
				sent, replies := pings.since(start)
				gap.add(r, pings.longestGap(start).Seconds())
				answered.add(r, 100*float64(len(replies))/float64(len(sent)))
				lostInUse.add(r, float64(events().lost))
			})
			for i, link := range badLinks {
				t.start(r.String()+" triangle", func(w *world) { strays[i].add(r, float64(w.countStrays(r, link))) })
			}
		}
	}
	t.finish()
}

// lossyRow forms a row of three and makes its second link lossy. Events count from then.
func (w *world) lossyRow(r watchableRouter) ([]*machine, func() routeEvents) {
	row := w.stations(3)
	w.inRange(row...)
	events := startAllWatched(r, row)
	row[0].reach(r.address(row[2]))
	sleepBetween(time.Second, 5*time.Second)
	events()
	w.impair(row[1], row[2], lossyLink)
	return row, events
}

// countStrays returns how many packets of a flow were sent on the bad side of a triangle.
func (w *world) countStrays(r router, link badLink) (strays int) {
	nodes := w.stations(3)
	a, b, c := nodes[0], nodes[1], nodes[2]
	w.inRange(a, b, c, a)
	startAll(r, nodes)
	a.reach(r.address(c))
	sleepBetween(time.Second, 5*time.Second)
	pings := a.pingFlow(r.address(c))
	pings.await(time.Now(), flowRate)
	w.impair(a, c, link)
	time.Sleep(learningTime)

	sent := labtest.Watch(w.t, a.radio(), lab.Sent)
	must(w.t, sent.Watch(c.radio(), lab.Sent))
	time.Sleep(*window)
	sent.Close()
	if missed := sent.Missed(); missed > 0 || len(dataIn(sent)) == 0 {
		w.t.Fatalf("the capture has %d data frames, and missed %d", len(dataIn(sent)), missed)
	}
	relay := hardwareAddress(w.t, b.radio())
	return countFunc(sent.Frames(), func(f lab.Frame) bool {
		kind, _, err := frame.Peek(f.Data[frame.EthernetHeaderLen:])
		control := err == nil && (kind == frame.TypeControl || kind == frame.TypeSignedControl) // a padded probe is large too
		return len(f.Data) > flowPayload && frame.MAC(f.Data) != relay && !control
	})
}
