package uplink

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/uplink/dhcp"
)

func TestALeaseComesBeforeAGatewayWhileItLeadsSomewhere(t *testing.T) {
	ip, prefix := netip.MustParseAddr, netip.MustParsePrefix
	own, leased := prefix("10.242.0.2/16"), prefix("192.0.2.50/24")
	lease := &dhcp.Lease{Address: leased, Router: ip("192.0.2.1"), DNS: []netip.Addr{ip("192.0.2.53")}}
	gateway := View{Gateway: frame.MAC{2}, GatewayAddresses: []netip.Addr{ip("172.16.0.1"), ip("10.242.0.1")}}
	const byLease, byGateway = "192.0.2.1 from 192.0.2.50, DNS [192.0.2.53], warning false", "10.242.0.1 from 10.242.0.2, DNS [10.242.0.1], warning false"
	for name, c := range map[string]struct {
		view   View
		report Report
		held   []netip.Prefix
		want   string
	}{
		"both":               {gateway, Report{Lease: lease}, []netip.Prefix{own, leased}, byLease},
		"adrift":             {gateway, Report{Lease: lease, adrift: true}, []netip.Prefix{own, leased}, byGateway},
		"adrift, no gateway": {View{}, Report{Lease: lease, adrift: true}, []netip.Prefix{own, leased}, byLease},
		"dead router":        {gateway, Report{Lease: lease, problems: [topics]string{routerTopic: "dead"}}, []netip.Prefix{own, leased}, byGateway},
		"no router":          {gateway, Report{Lease: &dhcp.Lease{Address: leased}}, []netip.Prefix{own, leased}, byGateway},
		"not yet held":       {gateway, Report{Lease: lease}, []netip.Prefix{own}, byGateway},
		"no shared subnet":   {gateway, Report{}, []netip.Prefix{leased}, "invalid IP from invalid IP, DNS [], warning true"},
	} {
		route, dns, problem := choose(c.view, c.report, c.held)
		if got := fmt.Sprintf("%v from %v, DNS %v, warning %t", route.Via, route.Source, dns.Servers, problem != nil); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
		if problem != nil && !strings.Contains(problem.Error(), "--ip") { // beside which --subnet has no effect
			t.Errorf("%s: the advice is %q", name, problem)
		}
	}
}

func TestADeviceThatIsDownIsNoClashOfRoutes(t *testing.T) {
	h := labtest.NewHost(t)
	h.IP("link set lo up")
	h.IP("link add br0 type bridge")
	h.IP("address add 10.242.0.2/16 dev br0")
	h.Inside(func() {
		bridge, err := netlink.LinkByName("br0")
		labtest.Must(t, err)
		k := New(Config{TAP: "mesh0"}, func() {})
		k.SetView(View{
			Device:  Device{Name: "br0", Index: bridge.Attrs().Index, Foreign: true},
			Gateway: frame.MAC{2}, GatewayAddresses: []netip.Addr{netip.MustParseAddr("10.242.0.1")},
		})
		k.setRoute()
		if _, report := k.state(); report.problems[routeTopic] != "" || report.Route.Via.IsValid() {
			t.Errorf("got the route %v, and %q", report.Route, report.problems[routeTopic])
		}
	})
}
