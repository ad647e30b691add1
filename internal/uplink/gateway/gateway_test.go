package gateway

import (
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/conflict"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/uplink/dnsforward"
)

type host struct {
	labtest.Host
	t *testing.T
}

func newHost(t *testing.T) host {
	h := host{labtest.NewHost(t), t}
	labtest.Must(t, h.Sysctl("ipv4/ip_forward", "0"))
	h.IP("link add mesh0 index 50 up type veth peer name wan0")
	h.IP("link set wan0 up")
	h.IP("address add 10.242.0.1/16 dev mesh0")
	h.IP("address add 192.0.2.2/24 dev wan0")
	h.IP("route add default via 192.0.2.1")
	return h
}

func (h host) share(g *Gateway) {
	h.t.Helper()
	h.t.Cleanup(g.stopDNS)
	h.Inside(func() {
		uplink, err := g.FindUplink("wan0")
		labtest.Must(h.t, err)
		labtest.Must(h.t, g.Share(Mesh{Name: "mesh0", Index: 50, Addresses: []netip.Prefix{netip.MustParsePrefix("10.242.0.1/16")}}, uplink))
	})
}

func (h host) stop(g *Gateway) { h.Inside(func() { labtest.Must(h.t, g.Stop()) }) }

func (h host) nft(args ...string) string {
	out, err := h.Output(exec.Command(testenv.Tool(h.t, "nft"), args...))
	labtest.Must(h.t, err)
	return string(out)
}

// forwarding gives the switches of all interfaces, lo, mesh0 and wan0.
func (h host) forwarding() (digits string) {
	h.Inside(func() {
		for _, name := range []string{"all", "lo", "mesh0", "wan0"} {
			digits += kernel.IPv4(name, "forwarding").Get()
		}
	})
	return digits
}

func (h host) state() string {
	return h.forwarding() + h.nft("-a", "list", "ruleset") + h.IP("rule") + h.IP("-4 route show table all")
}

func TestEverythingIsUndone(t *testing.T) {
	for name, between := range map[string]func(host, *Gateway) *Gateway{
		"at once":       func(_ host, g *Gateway) *Gateway { return g },
		"after a crash": func(host, *Gateway) *Gateway { return New("mesh0") },
		"after a crash and another run": func(h host, _ *Gateway) *Gateway {
			h.share(New("mesh0"))
			return New("mesh0")
		},
		"after a flush": func(h host, g *Gateway) *Gateway {
			h.nft("flush", "ruleset")
			h.share(g)
			return New("mesh0")
		},
	} {
		t.Run(name, func(t *testing.T) {
			h, g := newHost(t), New("mesh0")
			labtest.Must(t, h.Sysctl("ipv4/conf/mesh0/forwarding", "1"))
			before := h.state()
			h.share(g)
			shared := h.state()
			if h.share(g); h.state() != shared || h.forwarding() != "0011" {
				t.Fatalf("first:\n%s\nthen:\n%s", shared, h.state())
			}
			if h.stop(between(h, g)); h.state() != before {
				t.Fatalf("before:\n%s\nafter:\n%s", before, h.state())
			}
		})
	}
}

func TestForwardingThatSomeoneElseTurnsOnStaysOn(t *testing.T) {
	h, g := newHost(t), New("mesh0")
	h.share(g)
	labtest.Must(t, h.Sysctl("ipv4/ip_forward", "1"))
	h.share(g)
	rules := h.nft("list", "ruleset")
	if h.stop(g); strings.Contains(rules, "did not forward") || h.forwarding() != "1111" {
		t.Fatalf("forwarding is %s after:\n%s", h.forwarding(), rules)
	}
}

func TestAFirewallThatSeesTheForwardersOwnPortsIsFound(t *testing.T) {
	h, g := newHost(t), New("mesh0")
	g.fixedPorts = true
	h.share(g)
	for rule, want := range map[string]bool{"iifname mesh0 udp dport 53": true, "udp dport { 53, 67 }": true, "iifname mesh0": false, "ct status dnat": false} {
		h.nft("table inet fw { chain in { type filter hook input priority 0; policy drop; " + rule + " accept; }; }")
		h.Inside(func() {
			findings, err := conflict.Setup{TAP: "mesh0", Gateway: true}.Firewall()
			if got := len(findings) > 0 && findings[0].Breaks; err != nil || got != want {
				t.Errorf("%s: got %v, %v", rule, findings, err)
			}
		})
		h.nft("delete table inet fw")
	}
}

func TestAnUplinkSaysWhatItLacks(t *testing.T) {
	h := newHost(t)
	for _, c := range []struct{ change, want string }{
		{"link add br1 type bridge", ""},
		{"link set wan0 master br1", "give --gateway br1"}, // although it keeps its route
		{"link set wan0 nomaster", ""},
		{"route del default", "no IPv4 default route"},
		{"route add default via 192.0.2.1 proto 76 table 7", "no IPv4 default route"}, // as is in a gateway's own table
		{"route add default via 192.0.2.1 proto 76", "from another mesh"},
		{"link add br0 type bridge", "from another mesh"},
		{"link set wan0 master br0", "give --gateway br0"},
		{"link set mesh0 down", "no carrier"},
		{"link set wan0 down", "is down"},
		{"link del wan0", "does not exist"},
	} {
		h.IP("%s", c.change)
		h.Inside(func() {
			if _, err := New("mesh0").FindUplink("wan0"); (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
				t.Errorf("after %s: %v", c.change, err)
			}
		})
	}
}

func TestTheMeshsPacketsPassARuleThatBarsAllWhileAVPNIsDown(t *testing.T) {
	h, g := newHost(t), New("mesh0")
	for _, rule := range []string{"pref 900 not fwmark 7 prohibit", "pref 800 unreachable", "pref 700 blackhole"} {
		h.IP("rule add %s", rule)
		h.share(g)
		out, err := h.Output(exec.Command(testenv.Tool(t, "ip"), "route", "get", "198.51.100.1", "from", "10.242.0.2", "iif", "mesh0"))
		if !strings.Contains(string(out), "dev wan0") {
			t.Errorf("with %s, got %s%v", rule, out, err)
		}
	}
}

func TestTheMeshsPacketsFollowTheMachinesOwnRoutes(t *testing.T) {
	h, g := newHost(t), New("mesh0")
	h.IP("link add lan0 up type bridge")
	h.IP("address add 172.20.0.1/24 dev lan0")
	labtest.Must(t, h.Sysctl("ipv4/ip_forward", "1"))
	for _, c := range []struct{ route, to, want string }{
		{"default via 192.0.2.1 mtu 1400", "198.51.100.1", "mtu 1400"},
		{"default via 192.0.2.1 advmss 1300", "198.51.100.1", "advmss 1300"},
		{"198.51.100.0/24 via 192.0.2.7 mtu lock 1280", "198.51.100.1", "mtu lock 1280"},
		{"172.21.0.0/16 via 172.20.0.2", "172.21.0.1", "dev lan0"},
		{"192.168.50.0/24 via 10.242.0.9", "192.168.50.1", "via 10.242.0.9"},
		{"203.0.113.0/24 via 172.20.0.2", "203.0.113.1", "dev wan0"}, // as a VPN has for a part of the internet
		{"prohibit 203.0.113.0/24", "203.0.113.1", "Permission denied"},
	} {
		h.IP("route replace %s", c.route)
		h.share(g)
		out, err := h.Output(exec.Command(testenv.Tool(t, "ip"), "route", "get", c.to, "from", "10.242.0.2", "iif", "mesh0"))
		if got := fmt.Sprint(string(out), err); !strings.Contains(got, c.want) {
			t.Errorf("with %s, got %s", c.route, got)
		}
	}
}

func TestAFlowThatBeganWithoutNATStartsAfresh(t *testing.T) {
	h, g := newHost(t), New("mesh0")
	for _, when := range []string{"at the start", "after a flush"} {
		h.nft("flush", "ruleset")
		h.Inside(func() {
			labtest.Must(t, netlink.ConntrackTableFlush(netlink.ConntrackTable))
			// The source, the destination, and where the answers go.
			for i, flow := range [][3]string{
				{"10.242.0.2", "198.51.100.1", "10.242.0.2"},
				{"10.242.0.2", "198.51.100.1", "192.0.2.2"}, {"10.242.0.2", "10.242.0.1", "10.242.0.2"}, {"192.0.2.2", "198.51.100.1", "192.0.2.2"},
			} {
				from, to, back := net.ParseIP(flow[0]).To4(), net.ParseIP(flow[1]).To4(), net.ParseIP(flow[2]).To4()
				labtest.Must(t, netlink.ConntrackCreate(netlink.ConntrackTable, unix.AF_INET, &netlink.ConntrackFlow{
					FamilyType: unix.AF_INET, TimeOut: 600,
					Forward: netlink.IPTuple{Protocol: unix.IPPROTO_UDP, SrcIP: from, DstIP: to, SrcPort: uint16(i), DstPort: 5060},
					Reverse: netlink.IPTuple{Protocol: unix.IPPROTO_UDP, SrcIP: to, DstIP: back, SrcPort: 5060, DstPort: uint16(i)},
				}))
			}
		})
		h.share(g)
		h.Inside(func() {
			flows, err := netlink.ConntrackTableList(netlink.ConntrackTable, unix.AF_INET)
			if err != nil || len(flows) != 3 || slices.ContainsFunc(flows, func(f *netlink.ConntrackFlow) bool { return f.Forward.SrcPort == 0 }) {
				t.Errorf("%s, got %v and %v", when, flows, err)
			}
		})
	}
}

func TestTheWarningOfDeadResolversPointsToTheFirewallToo(t *testing.T) {
	resolver, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	labtest.Must(t, err)
	defer resolver.Close()
	g := New("mesh0")
	g.dns, err = dnsforward.Start(dnsforward.Config{
		Device: "lo", Addresses: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/24")}, Dropped: new(atomic.Uint64),
		Resolvers: func() []netip.AddrPort {
			return []netip.AddrPort{netip.MustParseAddrPort(resolver.LocalAddr().String())}
		},
	})
	labtest.Must(t, err)
	defer g.stopDNS()
	port, _ := g.dns.Ports()
	client, err := net.Dial("udp", fmt.Sprintf("127.0.0.1:%d", port))
	labtest.Must(t, err)
	defer client.Close()
	labtest.Must(t, client.SetDeadline(time.Now().Add(labtest.Patience)))
	const query = "\x00\x01\x01\x00\x00\x01\x00\x00\x00\x00\x00\x00\x04test\x00\x00\x01\x00\x01"
	for range 3 {
		_, err = client.Write([]byte(query))
		labtest.Must(t, err)
	}
	for range 3 {
		_, err = client.Read(make([]byte, 512))
		labtest.Must(t, err)
	}
	if problem := fmt.Sprint(g.DNSProblem()); !strings.Contains(problem, "firewall") {
		t.Error(problem)
	}
}
