package e2e

import (
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

const uplinkMethod = `A laptop with no flag is three hops from a base station. Its lease is timed from its first route to
the base station until its TAP has the address. dnsmasq pings each new address
for 3 s unless told not to, and serves nobody else meanwhile. For the gateways, a laptop pings an upstream host 100 times a second through
the one beside it, and has another two hops away. The outage is the longest time between two replies.`

func BenchmarkUplink(b *testing.B) {
	t := newTable(b, "Leases and gateways", uplinkMethod, mesh{})
	for _, c := range []struct {
		name    string
		target  target
		measure func(*world) time.Duration
	}{
		{"Lease, the other three nodes have theirs", within(5 * time.Second), timeLease(3)},
		{"Lease, all four nodes ask at once, dnsmasq --no-ping", within(5 * time.Second), timeLease(0, "--no-ping")},
		{"Lease, all four nodes ask at once, dnsmasq pings for each in turn", target{}, timeLease(0)},
		{"Outage when the gateway loses its uplink", within(2 * time.Second), timeFailover(func(s *site, _ *machine, uplink *lab.Cable) { must(s.t, uplink.Unplug()) })},
		{"Outage when the gateway is killed", within(2 * time.Second), timeFailover(func(_ *site, gateway *machine, _ *lab.Cable) { gateway.kill() })},
		{"Outage when its router dies", within(15 * time.Second), timeFailover(func(s *site, _ *machine, uplink *lab.Cable) { s.onArrival(uplink, dropAll) })},
		{"Outage when nothing lies beyond its router", within(15 * time.Second), timeFailover(func(s *site, _ *machine, uplink *lab.Cable) { s.onArrival(uplink, dropFaraway) })},
	} {
		took := t.figure(c.name, inSeconds, c.target)
		for range *trials {
			t.start(c.name, func(w *world) { took.add(mesh{}, c.measure(w).Seconds()) })
			time.Sleep(time.Second)
		}
	}
	t.finish()
}

// timeLease starts a row of four. The first few nodes have their leases before the laptop starts.
func timeLease(served int, options ...string) func(*world) time.Duration {
	return func(w *world) time.Duration {
		row, s := w.stations(4), w.site(1)
		w.inRange(row...)
		port := s.plug(row[0]).A
		s.serve(options...)
		row[0].up("--base-station", port.Name)
		row[1].up()
		row[2].up()
		for _, m := range row[:served] {
			m.leaseFrom(s)
		}
		laptop := row[3]
		laptop.up()
		laptop.route(row[0])
		start := time.Now()
		laptop.address(s.subnet.Contains)
		return time.Since(start)
	}
}

func timeFailover(fail func(s *site, gateway *machine, uplink *lab.Cable)) func(*world) time.Duration {
	return func(w *world) time.Duration {
		s, laptop, first, _, uplink := w.betweenGateways()
		flow := laptop.pingFlow(faraway)
		settle()
		start := time.Now()
		fail(s, first, uplink)
		flow.await(time.Now(), flowRate)
		return flow.longestGap(start.Add(-time.Second / flowRate))
	}
}
