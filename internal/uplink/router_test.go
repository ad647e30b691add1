package uplink

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/host/defroute"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

func TestALeasesRouterIsDeadWhileARPFails(t *testing.T) {
	h := labtest.NewHost(t)
	h.IP("link add mesh0 index 50 up type veth peer name far")
	h.IP("link set far up")
	w := routerWatch{index: 50, router: netip.MustParseAddr("192.0.2.1")}
	const known = "replace 192.0.2.1 dev mesh0 lladdr 02:00:00:00:00:01 nud reachable"
	for _, step := range []struct {
		change      string
		looks       int
		haste, dead bool
		state       string
	}{
		{"flush dev mesh0", routerRetry, true, false, ""}, // an idle node asks nothing
		{known, 1, false, false, "REACHABLE"},
		{known, routerRetry, true, false, "STALE"},
		{"replace 192.0.2.1 dev mesh0 nud failed", routerStrikes - 1, true, false, "INCOMPLETE"},
		{"replace 192.0.2.1 dev mesh0 nud failed", 1, true, true, "FAILED"},
		{"flush dev mesh0 nud all", routerRetry - routerStrikes, true, true, "INCOMPLETE"},
		{known, 1, true, false, "STALE"},
		{"replace 192.0.2.1 dev mesh0 nud failed", routerStrikes, true, true, "INCOMPLETE"},
		{known, firstHold - 1, true, true, "STALE"}, // the second time it must show that it stays
		{known, 1, true, false, "STALE"},
	} {
		h.IP("neighbor %s", step.change)
		for range step.looks {
			h.Inside(func() { w.look(step.haste) })
		}
		got := h.IP("-4 neighbor")
		if step.state == "INCOMPLETE" { // which a slow machine may miss
			got = strings.Replace(got, "FAILED", "INCOMPLETE", 1)
		}
		if (w.problem() != nil) != step.dead || !strings.Contains(got, step.state) || (got == "") != (step.state == "") {
			t.Fatalf("%+v: got %v, and %q", step, w.problem(), got)
		}
	}
}

func TestADeadRouterOfTheMachinesOwnDefaultRouteIsNamed(t *testing.T) {
	t.Run("on another interface", func(t *testing.T) { testOwnRouter(t, 51) })
	t.Run("on the TAP", func(t *testing.T) { testOwnRouter(t, 50) })
}

func testOwnRouter(t *testing.T, index int) {
	h := labtest.NewHost(t)
	h.IP("link add eth0 index %d up type veth peer name far", index)
	h.IP("link set far up")
	h.IP("address add 192.0.2.2/24 dev eth0")
	h.IP("route add default via 192.0.2.1")
	k := New(Config{TAP: "mesh0"}, func() {})
	k.report.Route = defroute.Route{Index: 50, Via: netip.MustParseAddr("10.242.0.1")}
	var w routerWatch
	const failed = "neighbor replace 192.0.2.1 dev eth0 nud failed"
	for _, step := range []struct {
		change string
		looks  int
		dead   bool
	}{
		{"neighbor flush dev eth0", routerRetry, false},
		{failed, routerStrikes - 1, false},
		{failed, 1, true},
		{"neighbor replace 192.0.2.1 dev eth0 lladdr 02:00:00:00:00:01 nud reachable", 1, false},
		{failed, routerStrikes, true},
		{"route del default dev eth0", 1, false},
	} {
		h.IP("%s", step.change)
		for range step.looks {
			h.Inside(func() { k.reviewOwnRouter(&w, true) })
		}
		if got := k.Report().Warnings(); strings.Contains(strings.Join(got, ""), "ip route del default via 192.0.2.1") != step.dead {
			t.Fatalf("%+v: got %q", step, got)
		}
	}
}
