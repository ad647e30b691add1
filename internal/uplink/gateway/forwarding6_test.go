package gateway

import (
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"testing"

	"github.com/mdlayher/ndp"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

// newIPv6Host has an uplink wan6, whose router is at the other end of a cable and is called with advertise.
func newIPv6Host(t *testing.T) (h host, advertise func(router string)) {
	h = newHost(t)
	labtest.Must(t, h.Sysctl("ipv6/conf/default/accept_dad", "0"))
	h.IP("link add wan6 type veth peer name router")
	labtest.Must(t, h.Sysctl("ipv6/conf/router/accept_ra", "0"))
	labtest.Must(t, h.Sysctl("ipv6/conf/wan6/accept_ra_from_local", "1"))
	h.IP("link set wan6 up")
	h.IP("link set router up")
	h.IP("address add fd00::1/64 dev mesh0 nodad")
	h.IP("address add 2001:db8::2/64 dev wan6")
	h.IP("address add 2001:db8:1::2/64 dev wan0 nodad")
	return h, func(router string) {
		t.Helper()
		h.IP("address add %s/64 dev router", router)
		labtest.Eventually(t, func() error {
			err := h.Do(func() error {
				device, _ := net.InterfaceByName("router")
				conn, _, err := ndp.Listen(device, ndp.Addr(router))
				if err != nil {
					return err
				}
				defer conn.Close()
				return conn.WriteTo(&ndp.RouterAdvertisement{RouterLifetime: 1e12}, nil, netip.IPv6LinkLocalAllNodes())
			})
			if routes := h.IP("-6 route show default"); !strings.Contains(routes, router) {
				return fmt.Errorf("no route by %s in %q: %w", router, routes, err)
			}
			return nil
		})
	}
}

func (h host) shareIPv6(g *Gateway) {
	h.t.Helper()
	h.t.Cleanup(g.stopDNS)
	h.Inside(func() {
		uplink, err := g.FindUplink("wan6")
		labtest.Must(h.t, err)
		labtest.Must(h.t, g.Share(Mesh{Name: "mesh0", Index: 50, Addresses: []netip.Prefix{netip.MustParsePrefix("fd00::1/64")}}, uplink))
	})
}

func (h host) ipv6State() string {
	settings, err := h.Output(exec.Command("grep", "-r", ".", "/proc/sys/net/ipv6/conf", "--include=*forwarding", "--include=accept_ra"))
	labtest.Must(h.t, err)
	return string(settings) + h.nft("-a", "list", "ruleset") + h.IP("-6 rule") + h.IP("-6 route show table all proto 76")
}

func TestSharingIPv6KeepsTheMachinesRoutersAndIsUndone(t *testing.T) {
	for _, crash := range []bool{false, true} {
		h, advertise := newIPv6Host(t)
		advertise("fe80::1")
		before, g := h.ipv6State(), NewIPv6("mesh0")
		h.shareIPv6(g)
		shared := h.ipv6State()
		if h.shareIPv6(g); h.ipv6State() != shared || !containsAll(shared, "all/forwarding:1", "mesh0/forwarding:1", "mesh0/accept_ra:2", "wan6/forwarding:0", "throw 2001:db8:1::/64") {
			t.Fatalf("first:\n%s\nthen:\n%s", shared, h.ipv6State())
		}
		if advertise("fe80::2"); crash {
			g = NewIPv6("mesh0")
		}
		if h.stop(g); h.ipv6State() != before || !containsAll(h.IP("-6 route show default"), "fe80::1", "fe80::2") {
			t.Fatalf("before:\n%s\nafter:\n%s%s", before, h.ipv6State(), h.IP("-6 route"))
		}
	}
}

func TestIPv6ForwardingThatSomeoneElseTurnsOnStaysOn(t *testing.T) {
	h, _ := newIPv6Host(t)
	h.IP("route add default via fe80::1 dev wan6")
	g := NewIPv6("mesh0")
	h.shareIPv6(g)
	fenced := h.nft("list", "ruleset")
	labtest.Must(t, h.Sysctl("ipv6/conf/all/forwarding", "1"))
	h.shareIPv6(g)
	rules := h.nft("list", "ruleset")
	h.stop(g)
	h.Inside(func() {
		if fence := "nothing was forwarded before"; !strings.Contains(fenced, fence) || strings.Contains(rules, fence) || !kernel.IPv6("all", "forwarding").IsOn() {
			t.Errorf("first:\n%s\nthen:\n%s", fenced, rules)
		}
	})
}

func containsAll(text string, words ...string) bool {
	for _, word := range words {
		if !strings.Contains(text, word) {
			return false
		}
	}
	return true
}
