package e2e

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// ringOnDemand starts seven daemons in a ring, whose hosts have IPv4 only and so send nothing unasked.
func (w *world) ringOnDemand(flags ...string) []*machine {
	w.t.Helper()
	ring := w.stations(7)
	w.inRange(append(ring, ring[0])...)
	for i, m := range ring {
		must(w.t, m.ns.Sysctl("ipv6/conf/default/disable_ipv6", "1"))
		m.up(append(flags, "--protocol", "aodv", "--no-default-route", "--ip", lanIPv4(i+1).String()+"/24")...)
	}
	for i, m := range ring {
		m.awaitHolders(lanIPv4(i+1), m)
	}
	return ring
}

func TestAMeshOnDemandIsSilentUntilItsFirstPingWhichIsAnswered(t *testing.T) {
	openAndSealed(t, func(t *testing.T, w *world, flags []string) {
		start := time.Now()
		ring := w.ringOnDemand(flags...)
		a, d := ring[0], ring[3]
		if sent := w.sentSince(start); len(sent) > 0 {
			t.Fatalf("%d frames were sent, the first %+v", len(sent), sent[0].parsed)
		}
		a.run("ping -c 1 -W 30 %v", d.ipv4())
		a.exchangeTCP(d, d.ipv4(), megabyte)
		a.pingFullSize(d.ipv4())

		flow := a.pingFlow(d.ipv4())
		flow.await(time.Now(), 1)
		r := a.route(d)
		if r.LifetimeSeconds == nil || !strings.Contains(a.ask("routes"), "LIFETIME") {
			t.Errorf("no lifetime in %+v", r)
		}
		next := map[bool]*machine{true: ring[1], false: ring[6]}[r.NextHop == ring[1].mac()]
		must(t, w.medium.Disconnect(a.radio(), next.radio()))
		eventually(t, func() error { return want(a.route(d).NextHop != next.mac(), "the other way round") })
		flow.await(time.Now(), flowRate)
	})
}

func TestARouteLastsWhileTheKernelForwardsByItAndEndsAfterwards(t *testing.T) {
	w := newWorld(t)
	ring := w.ringOnDemand()
	a, b, c := ring[0], ring[1], ring[2]
	a.run("ping -c 1 -W 30 %v", c.ipv4())
	start := time.Now()
	a.run("ping -c 30 -i 0.5 %v", c.ipv4())
	if sent := w.sentSince(start); slices.ContainsFunc(sent, func(f meshFrame) bool {
		return f.Time.Sub(start) > 5*time.Second && f.hasRecord(frame.RecordRouteRequest)
	}) {
		t.Error("a route in use was sought again")
	}
	await(b, control.Client.Routes, func(routes []route) error { return want(len(routes) == 1, "no routes, got %+v", routes) })
}

func TestTheToolsFindNodesOnDemand(t *testing.T) {
	ring := newWorld(t).ringOnDemand()
	if out := ring[0].ask("traceroute", "C"); !containsAll(out, "B", "C") {
		t.Errorf("got %s", out)
	}
	await(ring[4], control.Client.Topology, func(got control.Topology) error {
		return want(len(got.Nodes) == len(ring), "all nodes, got %+v", got)
	})
}
