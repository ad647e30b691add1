package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

const onDemandMethod = `Daemons stand in a ring on a shared medium: seven under AODV and DSR, twelve under ZRP, and ten with three DSDV islands. A's first ping goes to
D, three hops away, and is timed as a whole command. A then pings D 100 times a second, until a hop of that way breaks in silence. The outage is the longest time between two replies.`

func BenchmarkOnDemand(b *testing.B) {
	t := newTable(b, "Routes on demand", onDemandMethod, mesh{})
	for _, kind := range []struct {
		name      string
		protocols []frame.Routing
		limit     time.Duration
	}{
		{"AODV", ringOf(7, frame.AODV), 1500 * time.Millisecond}, {"DSR", ringOf(7, frame.DSR), 1500 * time.Millisecond},
		{"ZRP", ringOf(12, frame.ZRP), 1500 * time.Millisecond}, {"islands", threeIslands, 3 * time.Second},
	} {
		t.ringRows(kind.name+" on cables", kind.protocols, kind.limit)
		t.ringRows(kind.name+" with --radio", kind.protocols, kind.limit, "--radio", "radio0")
	}
	t.finish()
}

func (t *table) ringRows(name string, protocols []frame.Routing, limit time.Duration, flags ...string) {
	first := t.figure("First ping, "+name, inSeconds, target{})
	outage := t.figure("Silent break, "+name, inSeconds, within(limit))
	for trial := range *trials {
		t.inTurn(fmt.Sprint(name, trial), func(w *world) func() {
			return func() {
				ring := w.quietRing(protocols, flags...)
				awaitTables(ring, protocols)
				a, address := ring[0], ring[3].ipv4()
				start := time.Now()
				a.run("ping -c 1 -W 30 %v", address)
				first.add(mesh{}, time.Since(start).Seconds())
				flow := a.pingFlow(address)
				settle()
				start = time.Now()
				w.impair(ring[trial%3], ring[trial%3+1], brokenLink)
				flow.await(time.Now(), flowRate)
				outage.add(mesh{}, flow.longestGap(start.Add(-time.Second/flowRate)).Seconds())
			}
		})
	}
}
