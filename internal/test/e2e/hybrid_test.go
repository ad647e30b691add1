package e2e

import (
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func ringOf(size int, protocol frame.Routing) []frame.Routing {
	return slices.Repeat([]frame.Routing{protocol}, size)
}

// threeIslands is a ring of ten.
var threeIslands = []frame.Routing{frame.DSDV, frame.DSDV, frame.AODV, frame.DSDV, frame.DSDV, frame.AODV, frame.DSDV, frame.DSDV, frame.AODV, frame.AODV}

// awaitTables waits until each node of a ring knows its zone or its island, and the islands their borders.
func awaitTables(ring []*machine, protocols []frame.Routing) {
	for i, m := range ring {
		size := map[frame.Routing]int{frame.ZRP: 5, frame.DSDV: 2}[protocols[i]]
		if size == 0 {
			continue
		}
		await(m, control.Client.Routes, func(routes []route) error {
			if protocols[i] == frame.DSDV { // a neighbor's hello leaves a route
				routes = slices.DeleteFunc(routes, func(r route) bool { return r.LifetimeSeconds != nil })
			}
			return want(len(routes) == size && !slices.ContainsFunc(routes, func(r route) bool { return len(r.Protocols) == 0 }), "%d routes with addresses, got %+v", size, routes)
		})
		await(m, control.Client.Status, func(s status) error { return want(s.OnDemand && s.Neighbors == 2, "to work on demand, got %+v", s) })
	}
}

// breakFirstHop waits until a flow has found the other way round a ring.
func (w *world) breakFirstHop(ring []*machine, to *machine) {
	flow := ring[0].pingFlow(to.ipv4())
	flow.await(time.Now(), 1)
	for _, next := range []*machine{ring[1], ring[len(ring)-1]} {
		if ring[0].route(to).NextHop == next.mac() {
			must(w.t, w.medium.Disconnect(ring[0].radio(), next.radio()))
			break
		}
	}
	flow.await(time.Now(), flowRate)
}

func TestAZRPRingHoldsOnlyItsZoneUntilItTalks(t *testing.T) {
	openAndSealed(t, func(_ *testing.T, w *world, flags []string) {
		protocols := ringOf(12, frame.ZRP)
		ring := w.quietRing(protocols, flags...)
		awaitTables(ring, protocols)
		a, f := ring[0], ring[5]
		a.run("ping -c 1 -W 30 %v", f.ipv4())
		a.exchangeTCP(f, f.ipv4(), megabyte)
		w.breakFirstHop(ring, f)
	})
}

func TestARingWithThreeIslandsJoinsAllPairs(t *testing.T) {
	openAndSealed(t, func(_ *testing.T, w *world, flags []string) {
		ring := w.quietRing(threeIslands, flags...)
		awaitTables(ring, threeIslands)
		for i, from := range ring {
			for j := range ring[:i] {
				from.run("ping -c 1 -W 30 %v", lanIPv4(j+1))
			}
		}
		ring[0].exchangeTCP(ring[4], ring[4].ipv4(), megabyte)
		w.breakFirstHop(ring, ring[4])
	})
}
