package e2e

import (
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

const repairMethod = `In a ring of five, A sends 100 packets a second to C, through B. Each trial has a new ring, which rests
for 12 to 16 s, so that the fault comes at a random phase of all timers. The outage is the longest time between two
arrivals, so it includes the 0.01 s between packets. A silent break drops everything both ways, and ends 1 to 20 s after
traffic is back; the short path is in use again with the last packet that takes the long one. Each node has one interface
on a shared medium, except for loss of carrier, where the ring is five cables, and rests on until all earlier trials have ended.`

// A ringTrial is a ring of five in which a flow takes the short way from A to C.
type ringTrial struct {
	*world
	nodes  []*machine
	cables []*lab.Cable // from each node to the next, unless they share the medium
	flow   *flow
	detour *lab.Capture // what D sends
}

// A ringFault strikes a flow, and returns how to end it, if that is to be timed.
type ringFault struct {
	name       string
	limit      time.Duration
	cabled     bool
	oneWayFlow bool
	strike     func(*ringTrial) (end func())
}

var ringFaults = []ringFault{
	{name: "Silent break of the first hop, pings", limit: 500 * time.Millisecond, strike: breakHop(0)},
	{name: "Silent break of the second hop, pings", limit: 500 * time.Millisecond, strike: breakHop(1)},
	{name: "Silent break of the first hop, one-way UDP", limit: 500 * time.Millisecond, oneWayFlow: true, strike: breakHop(0)},
	{name: "Silent break of the second hop, one-way UDP", limit: 500 * time.Millisecond, oneWayFlow: true, strike: breakHop(1)},
	{name: "Loss of carrier on the first hop, pings", limit: 100 * time.Millisecond, cabled: true, strike: unplugHop(0)},
	{name: "Loss of carrier on the second hop, pings", limit: 100 * time.Millisecond, cabled: true, strike: unplugHop(1)},
	{name: "Clean stop of B, pings", limit: 100 * time.Millisecond, strike: stopRelay},
}

func breakHop(n int) func(*ringTrial) func() {
	return func(r *ringTrial) func() {
		r.impair(r.nodes[n], r.nodes[n+1], brokenLink)
		return func() { r.impair(r.nodes[n], r.nodes[n+1], goodLink) }
	}
}

func unplugHop(n int) func(*ringTrial) func() {
	return func(r *ringTrial) func() {
		must(r.t, r.cables[n].Unplug())
		return nil
	}
}

func stopRelay(r *ringTrial) func() {
	r.nodes[1].stop()
	return nil
}

func BenchmarkRepair(b *testing.B) {
	t := newTable(b, "Repair", repairMethod, routers...)
	var outages []*figure
	for _, fault := range ringFaults {
		outages = append(outages, t.figure(fault.name, inSeconds, within(fault.limit)))
	}
	shortPath := t.figure("Short path in use again after a silent break", inSeconds, within(15*time.Second))
	// babeld's trials take longest, and l2mesh's flows need the processor.
	for _, turn := range []struct {
		router
		spacing time.Duration
	}{{babeld{}, 200 * time.Millisecond}, {mesh{}, 1500 * time.Millisecond}} {
		for range *trials {
			for i, fault := range ringFaults {
				if !fault.cabled {
					t.start(turn.String()+" "+fault.name, func(w *world) { fault.measure(fault.setUp(w, turn.router), turn.router, outages[i], shortPath) })
					time.Sleep(turn.spacing)
				}
			}
		}
	}
	// A change of carrier and the news of it wait for a lock that all namespaces share.
	awaitTrials(t.trials)
	for range *trials {
		for i, fault := range ringFaults {
			if fault.cabled {
				fault.measureAlone(t, outages[i])
			}
		}
	}
	t.finish()
}

func (f ringFault) measureAlone(t *table, outage *figure) {
	for _, r := range routers {
		t.inTurn(r.String()+" "+f.name, func(w *world) func() {
			ring := f.setUp(w, r)
			return func() {
				sleepBetween(time.Second, 2*time.Second) // The kernel is still clearing the last ring away.
				f.measure(ring, r, outage, nil)
			}
		})
	}
}

func (f ringFault) measure(ring *ringTrial, r router, outage, shortPath *figure) {
	start := time.Now()
	end := f.strike(ring)
	ring.flow.await(time.Now(), flowRate)
	if len(dataIn(ring.detour).since(start)) == 0 {
		ring.t.Fatal("the flow never took the long way, so the fault missed it")
	}
	timesReturn := end != nil && shortPath != nil
	if timesReturn {
		sleepBetween(0, 19*time.Second)
	}
	outage.add(r, ring.flow.longestGap(start.Add(-time.Second/flowRate)).Seconds())
	if timesReturn {
		ended := time.Now()
		end()
		shortPath.add(r, ring.flow.awaitWithout(ring.detour, flowRate).Sub(ended).Seconds())
	}
}

func (f ringFault) setUp(w *world, r router) *ringTrial {
	ring := &ringTrial{world: w}
	if f.cabled {
		ring.layCables()
	} else {
		ring.nodes = w.ring()
	}
	startAll(r, ring.nodes)
	a, c, d := ring.nodes[0], ring.nodes[2], ring.nodes[3]
	a.reach(r.address(c))
	sleepBetween(12*time.Second, 16*time.Second)

	ring.detour = labtest.Watch(w.t, d.ns.Interface(d.links[0]), lab.Sent)
	for _, name := range d.links[1:] {
		must(w.t, ring.detour.Watch(d.ns.Interface(name), lab.Sent))
	}
	if f.oneWayFlow {
		ring.flow = a.udpFlow(c, r.address(c))
	} else {
		ring.flow = a.pingFlow(r.address(c))
	}
	ring.flow.awaitWithout(ring.detour, flowRate)
	sleepBetween(0, time.Second) // Probes keep step with the flow's start.
	return ring
}

func (r *ringTrial) layCables() {
	for _, name := range "ABCDE" {
		r.nodes = append(r.nodes, r.machine(string(name)))
	}
	for i, m := range r.nodes {
		r.cables = append(r.cables, r.link(m, r.nodes[(i+1)%len(r.nodes)]))
	}
}
