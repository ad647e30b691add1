package e2e

import (
	"testing"
	"time"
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
		{"Outage when the gateway loses its uplink", within(2 * time.Second), timeFailover(false)},
		{"Outage when the gateway is killed", within(2 * time.Second), timeFailover(true)},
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

func timeFailover(kill bool) func(*world) time.Duration {
	return func(w *world) time.Duration {
		_, laptop, first, _, uplink := w.betweenGateways()
		flow := laptop.pingFlow(faraway)
		settle()
		start := time.Now()
		if kill {
			first.kill()
		} else {
			must(w.t, uplink.Unplug())
		}
		flow.await(time.Now(), flowRate)
		return flow.longestGap(start.Add(-time.Second / flowRate))
	}
}
