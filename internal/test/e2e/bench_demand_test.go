package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

const onDemandMethod = `Seven daemons stand in a ring on a shared medium. A's first ping goes to D, three hops away, and is timed as a whole
command. A then pings D 100 times a second, until a hop of that way breaks in silence. The outage is the longest time between two replies.`

func BenchmarkOnDemand(b *testing.B) {
	t := newTable(b, "Routes on demand", onDemandMethod, mesh{})
	for _, kind := range []struct {
		name     string
		protocol frame.Routing
		flags    []string
	}{
		{"AODV on cables", frame.AODV, nil}, {"AODV with --radio", frame.AODV, []string{"--radio", "radio0"}},
		{"DSR on cables", frame.DSR, nil}, {"DSR with --radio", frame.DSR, []string{"--radio", "radio0"}},
	} {
		name, flags := kind.name, kind.flags
		first := t.figure("First ping, "+name, inSeconds, target{})
		outage := t.figure("Silent break, "+name, inSeconds, within(1500*time.Millisecond))
		for trial := range *trials {
			t.inTurn(fmt.Sprint(name, trial), func(w *world) func() {
				return func() {
					ring := w.ringOnDemand(kind.protocol, flags...)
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
	t.finish()
}
