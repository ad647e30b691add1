package gateway

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

func (h host) plug(l *lab.Lab, name, subnet string, index int, beyond string) labtest.Host {
	other := labtest.HostIn(h.t, l, name)
	h.IP("link add %s index %d up type veth peer name far", name, index)
	labtest.Must(h.t, h.Interface("far").MoveTo(other.Interface("eth0")))
	h.IP("address add %s.2/16 dev %s", subnet, name)
	other.IP("link set eth0 up")
	other.IP("address add %s.1/16 dev eth0", subnet)
	other.IP("address add %s dev lo", beyond)
	other.IP("route add default via %s.2", subnet)
	return other
}

func TestOnlyTrafficForTheWayOutJudgesTheUplink(t *testing.T) {
	const beyondUplink, beyondSecondLine = "198.51.100.1", "203.0.113.1"
	for name, c := range map[string]struct {
		to, rule string
		answered bool
		want     frame.UplinkState
	}{
		"an answer":                          {to: beyondUplink, answered: true},
		"no answer":                          {to: "198.51.100.99", want: frame.UplinkSilent},
		"answers dropped before routing":     {to: beyondUplink, rule: "iifname wan0 drop", want: frame.UplinkSilent},
		"questions dropped before routing":   {to: beyondUplink, rule: "ip saddr 10.0.0.0/8 drop", want: frame.UplinkSilent},
		"pings of the gateway dropped":       {to: "10.242.0.1", rule: "ip saddr 10.0.0.0/8 drop"},
		"a host on another LAN":              {to: "172.20.0.1", answered: true},
		"a host that is down on another LAN": {to: "172.20.0.99"},
		"a second line":                      {to: beyondSecondLine, answered: true},
		"a second line that is dead":         {to: "203.0.113.99", want: frame.UplinkSilent},
	} {
		t.Run(name, func(t *testing.T) {
			l := labtest.New(t)
			h, g := host{labtest.HostIn(t, l, "gateway"), t}, New("mesh0")
			client := h.plug(l, "mesh0", "10.242.1", 50, "127.0.0.2")
			h.IP("address add 10.242.0.1/16 dev mesh0")
			h.plug(l, "wan0", "192.168.0", 60, beyondUplink)
			h.plug(l, "lan0", "172.20.0", 70, beyondSecondLine)
			h.IP("route add default via 192.168.0.1")
			h.IP("route add default via 172.20.0.1 table 2")
			h.IP("rule add pref 2002 to 203.0.113.0/24 table 2")
			labtest.Must(t, h.Sysctl("ipv4/ip_forward", "1"))
			h.nft("table inet fw { chain pre { type filter hook prerouting priority mangle + 10; " + c.rule + "; }; }")
			h.share(g)

			var state frame.UplinkState
			for now, i := time.Now(), 0; i <= strikes+1; now, i = now.Add(Interval), i+1 {
				wait := map[bool]time.Duration{true: time.Minute, false: 10 * time.Millisecond}[c.answered]
				if _, err := client.Ping(netip.MustParseAddr(c.to), wait); (err == nil) != c.answered {
					t.Fatalf("ping: %v", err)
				}
				h.Inside(func() {
					uplink, err := g.FindUplink("wan0")
					labtest.Must(t, err)
					uplink.resolves = false // the kernel's ARP does not follow our clock
					state, err = g.Observe(now, uplink)
					labtest.Must(t, err)
				})
			}
			if state != c.want {
				t.Errorf("got %v, want %v", state, c.want)
			}
		})
	}
}

func TestAnInterfaceThatTakesTheUplinksAnswersIsNamedIfTheyAreLost(t *testing.T) {
	const twin = "eth1 is on the same LAN"
	for name, c := range map[string]struct {
		forwards, checksPath, rule, problem string
		want                                frame.UplinkState
	}{
		"it does not forward":           {"0", "0", "", twin, frame.UplinkSilent},
		"it forwards":                   {"1", "0", "", "<nil>", frame.UplinkWorks},
		"it fails the reverse path":     {"1", "1", "", twin, frame.UplinkSilent},
		"the firewall drops its answer": {"1", "0", "iifname eth1 drop", twin, frame.UplinkSilent},
	} {
		t.Run(name, func(t *testing.T) {
			l := labtest.New(t)
			h, g, now := host{labtest.HostIn(t, l, "gateway"), t}, New("mesh0"), time.Now()
			labtest.Must(t, h.Sysctl("ipv4/ip_forward", c.forwards))
			client, router := h.plug(l, "mesh0", "10.242.1", 50, "127.0.0.2"), h.plug(l, "wan0", "192.168.0", 60, "198.51.100.1")
			h.IP("address add 10.242.0.1/16 dev mesh0")
			h.IP("route add default via 192.168.0.1")
			h.IP("link add eth1 link wan0 address 2:0:0:0:0:2 up type macvlan")
			h.IP("address add 192.168.0.3/32 dev eth1")
			labtest.Must(t, h.Sysctl("ipv4/conf/all/rp_filter", c.checksPath))
			labtest.Must(t, h.Sysctl("ipv4/conf/eth1/rp_filter", c.checksPath))
			router.IP("link set eth0 address 2:0:0:0:0:1")
			h.IP("neighbor add 192.168.0.1 dev eth1 lladdr 2:0:0:0:0:1")
			h.nft("table inet fw { chain through { type filter hook forward priority 0; " + c.rule + "; }; }")
			h.share(g)
			observe := func(times int, wait time.Duration, problem string) (state frame.UplinkState) {
				for range times {
					_, _ = client.Ping(netip.MustParseAddr("198.51.100.1"), wait) // only to be counted
					h.Inside(func() {
						uplink, err := g.FindUplink("wan0")
						labtest.Must(t, err)
						uplink.resolves, now = false, now.Add(Interval) // the kernel's ARP does not follow our clock
						state, err = g.Observe(now, uplink)
						labtest.Must(t, err)
					})
				}
				if got := fmt.Sprint(g.TwinProblem()); !strings.HasPrefix(got, problem) {
					t.Fatalf("got %s, want %s", got, problem)
				}
				return state
			}
			observe(1, time.Minute, "<nil>")
			router.IP("neighbor replace 192.168.0.2 dev eth0 lladdr 2:0:0:0:0:2")
			wait := map[bool]time.Duration{true: time.Minute, false: 10 * time.Millisecond}[c.want == frame.UplinkWorks]
			if state := observe(strikes+2, wait, c.problem); state != c.want {
				t.Errorf("got %v, want %v", state, c.want)
			}
			labtest.Must(t, h.Sysctl("ipv4/conf/all/arp_filter", "1"))
			observe(1, wait, "<nil>")
			h.IP("route add 192.168.0.1 dev eth1") // now only eth1 passes that filter
			if observe(2, 10*time.Millisecond, ""); c.forwards == "0" && !strings.HasSuffix(fmt.Sprint(g.TwinProblem()), "all.arp_filter=0") {
				t.Errorf("got %v, want advice that lets the uplink answer ARP", g.TwinProblem())
			}
			h.IP("route add 192.168.0.0/24 dev wan0 table 7")
			h.IP("rule add from 192.168.0.2 table 7") // and now only the uplink, for its own address
			observe(1, wait, "<nil>")
			h.IP("rule del from 192.168.0.2 table 7")
			h.IP("route del 192.168.0.1 dev eth1")
			labtest.Must(t, h.Sysctl("ipv4/conf/all/arp_filter", "0"))
			labtest.Must(t, h.Sysctl("ipv4/conf/all/arp_ignore", "1"))
			observe(1, wait, "<nil>")
		})
	}
}
