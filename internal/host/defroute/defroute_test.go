package defroute

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

func newHost(t *testing.T) (labtest.Host, netlink.LinkAttrs) {
	h := labtest.NewHost(t)
	h.IP("link add mesh0 up type veth peer name eth0")
	h.IP("link set eth0 up")
	h.IP("address add 192.0.2.2/24 dev mesh0")
	link, err := h.Interface("mesh0").Link()
	labtest.Must(t, err)
	return h, *link.Attrs()
}

func TestADaemonKeepsOneRouteAndTouchesNoOther(t *testing.T) {
	h, device := newHost(t)
	via := func(router string) Route {
		return Route{Index: device.Index, Via: netip.MustParseAddr(router), Source: netip.MustParseAddr("192.0.2.2")}
	}
	h.IP("route add default via 192.0.2.9 metric 20600")
	h.Inside(func() { labtest.Must(t, Set("other", via("192.0.2.8"))) })
	before := h.IP("route")
	h.Inside(func() {
		labtest.Must(t, Set("mesh0", via("192.0.2.1")))
		labtest.Must(t, Set("mesh0", via("198.51.100.1")))
	})
	if routes := h.IP("route"); strings.Contains(routes, "via 192.0.2.1 ") || !strings.Contains(routes, "via 198.51.100.1 ") {
		t.Fatal(routes)
	}
	if route := h.IP("route get 203.0.113.1"); !strings.Contains(route, "via 192.0.2.9 ") {
		t.Fatal(route)
	}
	h.Inside(func() { labtest.Must(t, Set("mesh0", Route{})) })
	if after := h.IP("route"); after != before {
		t.Fatalf("before:\n%safter:\n%s", before, after)
	}
}

func TestAdvertSettingsAreRestoredEvenAfterACrash(t *testing.T) {
	h, device := newHost(t)
	settings := func() string {
		return kernel.IPv6("mesh0", advertMetric).Get() + " " + kernel.IPv6("mesh0", advertAccept).Get()
	}
	h.Inside(func() {
		before := settings()
		labtest.Must(t, (&Adverts{TAP: "mesh0", Refuse: true}).Rank(device))
		refusing := settings()
		next := &Adverts{TAP: "mesh0"}
		labtest.Must(t, next.Rank(device))
		ranking := settings()
		labtest.Must(t, next.Restore())
		if refusing != fmt.Sprint(Metric("mesh0"), 0) || ranking != fmt.Sprint(Metric("mesh0"), 1) || settings() != before {
			t.Errorf("%s, then %s, %s and %s", before, refusing, ranking, settings())
		}
	})
}

func TestWhatBarsTheMeshsDefaultRouteIsNamed(t *testing.T) {
	for change, barred := range map[string]bool{
		"route add unreachable default metric 9999":        true,
		"route add blackhole default":                      true,
		"route add default dev mesh0":                      true,
		"route add default via 192.0.2.1 dev mesh0 onlink": false,
		"route add blackhole 203.0.113.0/24":               false,
		"rule add prohibit":                                true,
		"route add unreachable default metric 4278198272":  false,
	} {
		h, device := newHost(t)
		r := Route{Index: device.Index, Via: netip.MustParseAddr("192.0.2.1"), Source: netip.MustParseAddr("192.0.2.2")}
		h.Inside(func() { labtest.Must(t, Set("mesh0", r)) })
		h.IP("%s", change)
		h.Inside(func() {
			if err := CheckPrecedence(r); (err != nil) != barred {
				t.Errorf("%s: got %v", change, err)
			}
		})
	}
}
