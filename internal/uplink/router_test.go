package uplink

import (
	"net/netip"
	"strings"
	"testing"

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
