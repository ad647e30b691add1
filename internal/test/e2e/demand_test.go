package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

var onDemand = []frame.Routing{frame.AODV, frame.DSR, frame.ZRP}

func (w *world) ringOnDemand(protocol frame.Routing, flags ...string) []*machine {
	w.t.Helper()
	return w.quietRing(ringOf(7, protocol), flags...)
}

// quietRing starts a daemon for each protocol, in a ring. Their hosts have IPv4 only, and so send nothing unasked.
func (w *world) quietRing(protocols []frame.Routing, flags ...string) []*machine {
	w.t.Helper()
	ring := w.stations(len(protocols))
	w.inRange(append(ring, ring[0])...)
	for i, m := range ring {
		must(w.t, m.ns.Sysctl("ipv6/conf/default/disable_ipv6", "1"))
		m.up(append(flags, "--protocol", protocols[i].String(), "--no-default-route", "--ip", lanIPv4(i+1).String()+"/24")...)
	}
	for i, m := range ring {
		m.awaitHolders(lanIPv4(i+1), m)
		must(w.t, m.ns.Sysctl("ipv4/neigh/mesh0/mcast_solicit", "30")) // or a busy machine's host gives its first packet up
	}
	return ring
}

func TestAMeshUnderAODVIsSilentUntilItsFirstPingWhichIsAnswered(t *testing.T) {
	silentRing(t, frame.AODV)
}

func TestAMeshUnderDSRIsSilentUntilItsFirstPingWhichIsAnswered(t *testing.T) {
	silentRing(t, frame.DSR)
}

func silentRing(t *testing.T, protocol frame.Routing) {
	openAndSealed(t, func(t *testing.T, w *world, flags []string) {
		start := time.Now()
		ring := w.ringOnDemand(protocol, flags...)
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
	ring := newWorld(t).ringOnDemand(frame.AODV)
	a, c := ring[0], ring[2]
	pinging, err := a.ns.Start(command(a.tool("ping"), "-q", "-i", "0.2", c.ipv4().String()))
	must(t, err)
	t.Cleanup(pinging.Kill)
	const renewals = 3 // the daemon itself forwards the first frames
	last, renewed := route{LifetimeSeconds: new(0.0)}, 0
	await(a, control.Client.Routes, func(routes []route) error {
		if r, found := routeTo(routes, c); found {
			if r.Sequence == last.Sequence && *r.LifetimeSeconds > *last.LifetimeSeconds {
				renewed++
			}
			last = r
		}
		return want(renewed >= renewals, "the route to be renewed, got %+v", routes)
	})
	pinging.Kill()
	await(a, control.Client.Routes, func(routes []route) error { return want(len(routes) == 1, "no routes, got %+v", routes) })
}

func TestTheToolsFindNodesUnderAODV(t *testing.T) { toolsOnDemand(t, frame.AODV) }

func TestTheToolsFindNodesUnderDSR(t *testing.T) { toolsOnDemand(t, frame.DSR) }

func toolsOnDemand(t *testing.T, protocol frame.Routing) {
	ring := newWorld(t).ringOnDemand(protocol)
	eventually(t, func() error {
		out, err := ring[0].ns.Output(l2mesh("traceroute", "C"))
		return want(err == nil && containsAll(string(out), "B", "C"), "the way by B, got %v and %s", err, out)
	})
	await(ring[4], control.Client.Topology, func(got control.Topology) error {
		return want(len(got.Nodes) == len(ring), "all nodes, got %+v", got)
	})
}

func TestOpenDSRCrossesARingOfOneWayLinks(t *testing.T) {
	if sealedSuite {
		t.Skip("sealed nodes ignore one-way links")
	}
	w := newWorld(t)
	ring := w.ringOnDemand(frame.DSR)
	for i, m := range ring {
		must(t, w.medium.Impair(ring[(i+1)%len(ring)].radio(), m.radio(), lab.Cut))
	}
	a, d := ring[0], ring[3]
	a.run("ping -c 1 -w 60 %v", d.ipv4())
	a.exchangeTCP(d, d.ipv4(), megabyte)
	a.pingFlow(d.ipv4()).await(time.Now(), 1)
	eventually(t, func() error {
		table := d.ask("routes")
		return want(containsAll(table, "PATH", ",>A") && len(d.route(a).Path) == 4, "the way on round the ring, got\n%s", table)
	})
}

func TestADaemonUnderDSRShortensAPathThatItOverhears(t *testing.T) {
	w := newWorld(t)
	ring := w.ringOnDemand(frame.DSR)
	a, d := ring[0], ring[3]
	a.pingFlow(d.ipv4()).await(time.Now(), flowRate)
	w.inRange(a, d)
	eventually(t, func() error { return want(a.route(d).Hops == 1, "one hop, got %+v", a.route(d)) })
}
