package conflict

import (
	"encoding/binary"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

// breaks reports whether a look finds something that does.
func breaks(t *testing.T, h labtest.Host, look func() ([]Finding, error)) (found bool) {
	h.Inside(func() {
		findings, err := look()
		labtest.Must(t, err)
		found = slices.ContainsFunc(findings, func(f Finding) bool { return f.Breaks })
	})
	return found
}

func TestANetdevChainBreaksTrafficIfItIsOnALinkAndPassesNoMeshFrame(t *testing.T) {
	h := labtest.NewHost(t)
	h.IP("link add eth0 type veth peer name wan0")
	const closed = "device eth0 priority 0; policy drop; "
	for chain, want := range map[string]bool{
		closed: true,
		closed + "ip saddr 192.0.2.1 accept; tcp dport 22 accept; ether type arp accept; counter;": true,
		closed + "meta protocol { ip, arp } accept;":                                               true,
		closed + "ether type vmap { ip : accept, arp : accept };":                                  true,
		closed + "ether type { ip, 0x88b5 } accept;":                                               false,
		closed + "ether type != ip accept;":                                                        false,
		closed + "ether saddr 02:00:00:00:00:01 accept;":                                           false,
		"devices = { wan0, eth0 } priority 0; drop;":                                               true,
		"device eth0 priority 0; ether type 0x88b5 drop;":                                          true,
		"device wan0 priority 0; ether type 0x88b5 drop;":                                          false,
		"device wan0 priority 0; policy drop;":                                                     false,
	} {
		_, err := h.Output(exec.Command(testenv.Tool(t, "nft"), "flush ruleset; table netdev t { chain c { type filter hook ingress "+chain+" }; }"))
		labtest.Must(t, err)
		if got := breaks(t, h, Setup{Links: []string{"eth0"}, EtherType: frame.EtherType}.Firewall); got != want {
			t.Errorf("%s: got %t", chain, got)
		}
	}
}

func TestALeasesSubnetOnAnotherInterfaceBreaksTrafficUnlessItIsTheSameLAN(t *testing.T) {
	h := labtest.NewHost(t)
	h.IP("link add mesh0 up type bridge")
	h.IP("link add eth0 up type bridge")
	s := Setup{TAP: "mesh0", Lease: netip.MustParsePrefix("192.0.2.50/24"), LeaseServer: frame.MAC{2, 5: 1}}
	for _, step := range []struct {
		change string
		want   bool
	}{
		{"address add 192.0.2.50/24 dev mesh0 metric 2100000000", false},
		{"address add 192.0.2.9/24 dev eth0", true},
		{"neighbor replace 192.0.2.1 dev eth0 lladdr 02:00:00:00:00:02", true},
		{"neighbor replace 192.0.2.1 dev eth0 lladdr 02:00:00:00:00:01", false},
	} {
		if h.IP("%s", step.change); breaks(t, h, s.Overlaps) != step.want {
			t.Errorf("after %s: want %t", step.change, step.want)
		}
	}
}

func TestWhatTakesOrBarsTheMeshsSubnetsIsFound(t *testing.T) {
	const vpn = "route add default dev vpn0 table 52; rule add pref 5270 table 52"
	const vpn6 = "-6 route add default dev vpn0 table 52; -6 rule add pref 5270 table 52"
	for changes, want := range map[string]string{
		vpn:  "ip route add throw 10.242.0.0/16 table 52", // although the node has the subnet's first address
		vpn6: "ip route add throw fd00:1::/64 table 52",
		vpn6 + "; route add throw fd00:1::/64 table 52":                 "",
		vpn6 + "; -6 rule add table main suppress_prefixlength 0":       "",
		"rule add to 10.0.0.0/8 prohibit":                               "bars 10.242.0.0/16",
		"rule add not fwmark 7 unreachable":                             "bars 10.242.0.0/16",
		"route add blackhole default table 52; rule add table 52":       "bars 10.242.0.0/16",
		"-6 route add unreachable default table 5; -6 rule add table 5": "bars fd00:1::/64",
		"route add unreachable 10.0.0.0/8":                              "",
		"route add unreachable fc00::/7":                                "",
		"route add fd00::/8 dev vpn0":                                   "",
		"route add fd00:1::/64 dev vpn0 metric 50":                      "fd00:1::/64 on vpn0",
		"route add fd00:1::/64 dev vpn0 metric 500":                     "",
		"route del fd00:1::/64":                                         "ip route add fd00:1::/64 dev mesh0",
		"route del 10.242.0.0/16; route add default dev vpn0":           "ip route add 10.242.0.0/16 dev mesh0",
		"route del 10.242.0.0/16; route add 10.0.0.0/8 dev mesh0":       "",
		"link set mesh0 arp off":                                        "ip link set mesh0 arp on",
		"link set vpn0 arp off":                                         "",
		"link set mesh0 down":                                           "",
		"address flush dev mesh0":                                       "",
		"route add 10.242.0.0/17 dev vpn0":                              "--ip", // beside which --subnet has no effect
	} {
		h := labtest.NewHost(t)
		const node = "link set lo up; link add mesh0 up type bridge; link add vpn0 up type bridge; " +
			"address add 10.242.0.1/16 dev mesh0; address add fd00:1::1/64 dev mesh0 nodad; "
		for change := range strings.SplitSeq(node+changes, "; ") {
			h.IP("%s", change)
		}
		h.Inside(func() {
			findings, err := Setup{TAP: "mesh0", Subnet: netip.MustParsePrefix("10.242.0.0/16")}.Overlaps()
			if err != nil || len(findings) != min(len(want), 1) || want != "" && (!findings[0].Breaks || !strings.Contains(findings[0].Text, want)) {
				t.Errorf("after %s: got %v and %v", changes, findings, err)
			}
		})
	}
}

func TestATAPThatWasPutInABridgeBreaksTrafficIfItHasAddresses(t *testing.T) {
	h := labtest.NewHost(t)
	h.IP("link add br0 up type bridge")
	h.IP("link add mesh0 up master br0 type veth peer name plug")
	for want, change := range []string{"link set plug up", "address add 10.242.0.1/16 dev mesh0"} {
		h.IP("%s", change)
		h.Inside(func() {
			findings, err := Setup{TAP: "mesh0", Subnet: netip.MustParsePrefix("10.242.0.0/16")}.Overlaps()
			if err != nil || len(findings) != want || want > 0 && !strings.Contains(findings[0].Text, "--bridge br0") {
				t.Errorf("after %s: got %v and %v", change, findings, err)
			}
		})
	}
}

// Until ARP shows it, the same LAN looks like another one.
func TestTheAdviceOnALeasesSubnetAllowsForTheSameLAN(t *testing.T) {
	h := labtest.NewHost(t)
	h.IP("link add eth0 up type bridge")
	h.IP("address add 192.0.2.9/24 dev eth0")
	h.Inside(func() {
		findings, err := Setup{TAP: "mesh0", Lease: netip.MustParsePrefix("192.0.2.50/24")}.Overlaps()
		if err != nil || len(findings) != 1 || !strings.Contains(findings[0].Text, "unless both are one LAN") {
			t.Errorf("got %v and %v", findings, err)
		}
	})
}

func TestAClosedChainBreaksNothingIfItTrustsANetworkAroundTheMesh(t *testing.T) {
	h := labtest.NewHost(t)
	s := Setup{TAP: "mesh0", Gateway: true, Subnet: netip.MustParsePrefix("10.242.0.0/16")}
	for rule, want := range map[string]bool{
		"ip saddr 10.242.0.0/16":                 false,
		"ip saddr 10.0.0.0/8":                    false,
		"ip saddr 10.128.0.0/9 counter":          false,
		"ip saddr 10.0.0.0/9":                    true,
		"ip saddr 10.0.0.0/16":                   true,
		"ip saddr 192.168.0.0/16":                true,
		"ip saddr != 10.0.0.0/8":                 true,
		"ip saddr 10.0.0.0/8 tcp dport 22":       true,
		"ip saddr 10.0.0.0/8 ip protocol icmp":   true,
		"ip saddr 10.0.0.0/8 meta l4proto icmp":  true,
		"ip saddr 10.0.0.0/8 iifname eth0":       true,
		"ip saddr 10.0.0.0/8 ip daddr 192.0.2.1": true,
	} {
		_, err := h.Output(exec.Command(testenv.Tool(t, "nft"), "flush ruleset; table inet t { chain c { type filter hook input priority 0; policy drop; "+rule+" accept; }; }"))
		labtest.Must(t, err)
		if got := breaks(t, h, s.Firewall); got != want {
			t.Errorf("%s: got %t", rule, got)
		}
	}
}

func TestAClosedChainIsJudgedByWhatItsRulesMeanForTheMesh(t *testing.T) {
	h := labtest.NewHost(t)
	h.IP("link add mesh0 up type bridge")
	h.IP("link add wan up type bridge")
	h.IP("address add fd00:1::1/64 dev mesh0 nodad")
	s := Setup{TAP: "mesh0", Gateway: true, Uplink: "wan", Subnet: netip.MustParsePrefix("10.242.0.0/16")}
	const fine, doubtful, broken = "fine", "doubtful", "broken"
	for _, c := range []struct{ family, hook, rules, want string }{
		{"inet", "input", "iifname != wan accept", fine},
		{"inet", "input", "iif != wan accept", fine},
		{"inet", "input", `iifname != "wa*" accept`, fine},
		{"inet", "input", "iifname != { wan, lo } accept", fine},
		{"inet", "input", "iifgroup 0 accept", fine},
		{"inet", "input", "ct state new accept", fine},
		{"inet", "input", "ip saddr != 192.168.1.0/24 accept", fine},
		{"inet", "input", "ip saddr 10.200.0.1-10.250.0.0 accept", fine},
		{"inet", "input", "iifname != wan udp dport 53 accept", doubtful},
		{"inet", "input", "udp dport 1-1023 accept", doubtful},
		{"inet", "input", "meta l4proto udp accept", doubtful},
		{"inet", "input", "meta l4proto tcp ct original proto-dst 8080 accept; iifname mesh0 accept", doubtful}, // package nftables cannot read the first
		{"inet", "forward", "jump d; }; chain d { ct original ip daddr 192.0.2.1 accept; iifname mesh0 accept; oifname mesh0 accept", doubtful},
		{"inet", "input", "iifname != mesh0 accept", broken},
		{"inet", "input", `iifname != "mesh*" accept`, broken},
		{"inet", "input", "iifname != wan tcp dport 22 accept", broken},
		{"inet", "input", "iifname != wan counter", broken},
		{"inet", "input", "ip saddr 10.200.0.1-10.242.0.9 accept", broken},
		{"inet", "input", "ct state established,related accept", broken},
		{"inet", "forward", "iifname != wan accept; ct state established accept", fine},
		{"inet", "forward", "iifname != wan accept", broken},
		{"inet", "forward", "iifname mesh0 accept", broken},
		{"inet", "forward", "oifname != lan accept", fine},
		{"ip", "forward", "ip daddr != 192.168.0.0/16 accept", fine},
		{"inet", "forward", "iifname docker0 oifname != docker0 accept; iifname != docker0 oifname docker0 accept", broken},
		{"inet", "forward", "oifname != wan accept", broken},
		{"ip6", "forward", "ip6 saddr fc00::/7 accept; ip6 daddr fc00::/7 accept", fine},
		{"ip6", "forward", "ip6 saddr 2000::/3 accept", broken},
		{"ip6", "forward", "ip6 saddr 2001:db8::/32 drop; accept", fine},
		{"inet", "output", "oifname { lo, wan } accept; udp dport 51820 accept", broken},
		{"inet", "output", "ct state established accept", doubtful},
		{"inet", "output", "ct state vmap { established : accept }", doubtful},
		{"inet", "output", "meta skuid 0 accept", doubtful},
		{"inet", "output", "oifname mesh0 accept", fine},
		{"inet", "output", "ip daddr 10.0.0.0/8 accept", fine},
		{"inet", "input", "}; flags dormant; chain d {", fine},
	} {
		_, err := h.Output(exec.Command(testenv.Tool(t, "nft"), "flush ruleset; table ip6 l2mesh-mesh0 { chain c { }; }; "+
			"table "+c.family+" t { chain c { type filter hook "+c.hook+" priority 0; policy drop; "+c.rules+"; }; }"))
		labtest.Must(t, err)
		h.Inside(func() {
			findings, err := s.Firewall()
			got := fine
			if len(findings) > 0 {
				got = map[bool]string{false: doubtful, true: broken}[findings[0].Breaks]
			}
			if got != c.want || err != nil {
				t.Errorf("%s %s: got %s, want %s: %v, %v", c.hook, c.rules, got, c.want, findings, err)
			}
		})
	}
}

func TestAChainThatAcceptsByPolicyBreaksWhatOneOfItsRulesSurelyDrops(t *testing.T) {
	h := labtest.NewHost(t)
	s := Setup{TAP: "mesh0", Gateway: true, Uplink: "wan", Subnet: netip.MustParsePrefix("10.242.0.0/16")}
	for _, c := range []struct {
		hook, rules string
		want        bool
	}{
		{"input", "tcp dport 22 accept; ct state new drop", true},
		{"input", "ct state { new, invalid } counter reject", true},
		{"input", "ct state != { established, related } drop", true},
		{"input", "iifname != lo ct state new drop", true},
		{"input", "udp dport 53 drop", true},
		{"input", "drop; iifname mesh0 accept", true},
		{"input", "jump d; }; chain d { tcp dport 22 accept; drop", true},
		{"input", "jump d; }; chain d { fib daddr type local return; drop", false},
		{"input", "jump d; ct state new drop; }; chain d { ip saddr 10.0.0.0/8 accept", false},
		{"input", "goto d; ct state new drop; }; chain d { counter", false},
		{"input", "meta mark 1 jump d; }; chain d { drop", false},
		{"input", "ip daddr 10.242.0.1 udp dport 53 accept; ct state new drop", false},
		{"input", "udp dport 53 accept; ct state new drop", false},
		{"input", "iifname mesh0 accept; ct state new drop", false},
		{"input", "iifname != wan return; ct state new drop", false},
		{"input", "iifname wan ct state new drop", false},
		{"input", "ct state invalid drop", false},
		{"input", "meta l4proto tcp ct state new drop", false},
		{"input", "ct state new limit rate over 100/second drop", false},
		{"forward", "ct state new drop", true},
		{"forward", "tcp dport 443 drop", false},
		{"forward", "ip saddr 10.0.0.0/8 drop", true},
		{"forward", "iifname wan drop", true},
		{"forward", "ct state established accept; iifname wan drop", false},
		{"forward", "iifname wan ct state new drop", false},
		{"forward", "iifname mesh0 accept; ct state new drop", false},
		{"forward", "iifname != docker0 oifname docker0 drop", false},
		{"forward", "ip daddr 192.168.0.0/16 drop", false},
		{"forward", "ip daddr 192.0.2.0/24 drop; ip daddr 198.51.100.0/24 drop; ip daddr 203.0.113.0/24 drop", false},
		{"input", "iifname vmap { lo : accept, mesh0 : drop }", true},
		{"input", "iifname vmap { lo : accept, wan : drop }", false},
		{"input", "iifname vmap { mesh0 : jump d }; }; chain d { tcp dport 22 accept; drop", true},
		{"input", "iifname vmap { mesh0 : goto d }; drop; }; chain d { counter", false},
		{"input", `iifname vmap { "mesh*" : accept }; drop`, false},
		{"input", "ct state vmap { established : accept, invalid : drop }; drop", true},
		{"input", "ct state vmap { established : accept, new : drop }", true},
		{"input", "meta mark set 1; meta mark vmap { 1 : accept, 2 : drop }; drop", false},
		{"forward", "iifname tailscale0 meta mark set 0x40000; meta mark & 0xff0000 == 0x40000 accept; drop", true},
		{"forward", "meta mark 1 accept; drop; }; chain d { type filter hook prerouting priority mangle; iifname { mesh0, wan } meta mark set 1", false},
		{"input", "ip protocol . th dport vmap { udp . 53 : accept }; drop", false},
		{"input", "iifname vmap @m; drop; }; map m { type ifname : verdict; elements = { mesh0 : accept }", false},
		{"input", "udp sport 67 udp dport 68 accept; drop", true},
		{"input", "ct status dnat accept; drop", true},
		{"input", "udp dport { 123, 60000-61000 } accept; drop", true},
		{"input", "udp dport { 50-52, 53-60, 123 } accept; drop", false},
		{"input", "udp dport { 40-52, 54-65535 } accept; drop", true},
		{"input", "ip daddr { 10.242.0.1, 192.168.0.0/16 } accept; drop", false},
		{"forward", "ip saddr { 10.0.0.0/8, 192.168.0.0/16 } drop", true},
		{"forward", "ip saddr { 172.16.0.0/12, 192.168.0.0/16 } drop", false},
		{"forward", "ct state established accept; ip saddr != { 0.0.0.0/1, 224.0.0.0/3 } drop", false},
		{"forward", "ct state established accept; ip saddr 10.242.0.1-10.242.255.254 accept; drop", false},
		{"input", "iifname mesh0 rt classid != 7 drop", false},
		{"prerouting", "ip saddr 10.0.0.0/8 drop", true},
		{"prerouting", "iifname wan ip saddr 10.0.0.0/8 drop", false},
		{"prerouting", "notrack", false}, // which comes too late
		{"output", "ct state new drop", false},
		{"output", "oifname != { lo, wg0 } reject", true},
	} {
		_, err := h.Output(exec.Command(testenv.Tool(t, "nft"), "flush ruleset; table inet t { chain c { type filter hook "+c.hook+" priority 0; "+c.rules+"; }; }"))
		labtest.Must(t, err)
		if got := breaks(t, h, s.Firewall); got != c.want {
			t.Errorf("%s %s: got %t", c.hook, c.rules, got)
		}
	}
}

func TestANotrackRuleThatKeepsTrafficFromAGatewaysNATIsNamed(t *testing.T) {
	h := labtest.NewHost(t)
	s := Setup{TAP: "mesh0", Gateway: true, Uplink: "wan", Subnet: netip.MustParsePrefix("10.242.0.0/16")}
	for rules, want := range map[string]bool{
		"notrack":                      true,
		"iifname mesh0 notrack accept": true,
		"iifname wan notrack":          true,
		"jump d; }; chain d { ip protocol tcp notrack": true,
		"iif lo notrack":                         false,
		"udp dport 123 notrack":                  false,
		"tcp dport 80 notrack":                   false,
		"iifname { mesh0, wan } accept; notrack": false,
	} {
		_, err := h.Output(exec.Command(testenv.Tool(t, "nft"), "flush ruleset; table inet t { chain c { type filter hook prerouting priority raw; "+rules+"; }; }"))
		labtest.Must(t, err)
		var findings []Finding
		if h.Inside(func() { findings, _ = s.Firewall() }); (len(findings) > 0 && findings[0].Breaks) != want {
			t.Errorf("%s: got %v", rules, findings)
		} else if want {
			_, remedy, _ := strings.Cut(findings[0].Text, "sudo nft ")
			if _, err := h.Output(exec.Command(testenv.Tool(t, "nft"), remedy)); err != nil || breaks(t, h, s.Firewall) {
				t.Errorf("%s: %q does not mend it: %v", rules, remedy, err)
			}
		}
	}
}

func TestAQueueLeavesTheVerdictToItsProgram(t *testing.T) {
	for _, queue := range []expr.Any{&expr.Queue{}, &expr.Target{Name: "NFQUEUE"}} {
		policy := nftables.ChainPolicyDrop
		c := chain{&nftables.Chain{Policy: &policy}, []*nftables.Rule{{Exprs: []expr.Any{queue}}}}
		if got := c.walk(packet{}, nil).drops(); got != no {
			t.Errorf("%T: got %v", queue, got)
		}
	}
}

func TestTheMatchesOfIPTablesAreJudged(t *testing.T) {
	states := func(mask, inverted uint16) *expr.Match {
		info := new(xt.ConntrackMtinfo3)
		info.MatchFlags, info.InvertFlags, info.StateMask = uint16(xt.ConntrackState|xt.ConntrackStateAlias), inverted, mask
		return &expr.Match{Info: info}
	}
	// multiport makes a list of a range and a port.
	multiport := func(side, inverted byte, ports ...uint16) *expr.Match {
		info := make(xt.Unknown, 48)
		info[0], info[1], info[32], info[47] = side, byte(len(ports)), 1, inverted
		for i, port := range ports {
			binary.NativeEndian.PutUint16(info[2+2*i:], port)
		}
		return &expr.Match{Name: "multiport", Rev: 1, Info: &info}
	}
	all, dns := [2]uint16{0, 0xffff}, [2]uint16{dnsPort, dnsPort}
	query := packet{ports: [2]uint16{0, dnsPort}, state: expr.CtStateBitNEW}
	for i, c := range []struct {
		x    *expr.Match
		want match
	}{
		{states(8, 0), yes}, // NEW
		{states(6, 0), no},  // RELATED,ESTABLISHED
		{states(6, 1), yes},
		{&expr.Match{Info: new(xt.Comment)}, yes},
		{&expr.Match{Info: &xt.Udp{SrcPorts: all, DstPorts: dns}}, yes},
		{&expr.Match{Info: &xt.Udp{SrcPorts: all, DstPorts: dns, InvFlags: xt.UdpInvDestPorts}}, no},
		{&expr.Match{Info: &xt.Udp{SrcPorts: dns, DstPorts: all}}, perhaps},
		{&expr.Match{Info: &xt.Tcp{SrcPorts: all, DstPorts: [2]uint16{22, 22}}}, no},
		{&expr.Match{Info: &xt.Tcp{SrcPorts: all, DstPorts: all, FlagsMask: 2}}, perhaps},
		{multiport(1, 0, 60000, 61000, 22), no},
		{multiport(1, 0, 60000, 61000, 53), yes},
		{multiport(1, 1, 50, 60, 22), no},
		{multiport(0, 0, 50, 60, 22), perhaps},
		{multiport(2, 0, 50, 60, 22), yes},
		{&expr.Match{Name: "recent"}, perhaps},
	} {
		if got := query.meets(&nftables.Rule{Exprs: []expr.Any{c.x}}, 0); got != c.want {
			t.Errorf("%d: got %d for %+v", i, got, c.x.Info)
		}
	}
}

func TestThePortIsClosedUnlessARuleForUDPMayHoldIt(t *testing.T) {
	h := labtest.NewHost(t)
	const closed = "policy drop; ct state established accept; iif lo accept; icmpv6 type { 135, 136 } accept; udp dport 68 accept; "
	for chain, want := range map[string]bool{
		"":                                false,
		"udp dport 7000 drop;":            true,
		"ct state new drop;":              true,
		"ct state invalid drop;":          false,
		"tcp dport 7000 drop;":            false,
		"udp dport { 53, 123 } drop;":     false,
		closed:                            true,
		closed + "tcp dport 7000 accept;": true,
		closed + "udp dport 7000 accept;": false,
		closed + "ct original ip daddr 192.0.2.1 accept;":                  false,
		closed + "ct state new accept;":                                    false,
		closed + "udp dport { 53, 123 } accept;":                           true,
		closed + "iifname mesh0 accept;":                                   true,
		closed + "iifname eth0 udp dport 7000 accept;":                     false,
		closed + "jump open;":                                              false,
		closed + "udp dport 7000-7009 accept;":                             false,
		closed + "meta l4proto { tcp, udp } th dport { 53, 7000 } accept;": false,
	} {
		_, err := h.Output(exec.Command(testenv.Tool(t, "nft"),
			"flush ruleset; table inet t { chain open { udp dport 7000 accept; }; chain c { type filter hook input priority 0; "+chain+" }; }"))
		labtest.Must(t, err)
		if got := breaks(t, h, func() ([]Finding, error) { return Setup{Port: 7000}.ClosedPort(), nil }); got != want {
			t.Errorf("%s: got %t", chain, got)
		}
	}
}

func TestBeforeANodeRunsTheAdviceNamesTheInterfaceThatWillHaveItsAddresses(t *testing.T) {
	h := labtest.NewHost(t)
	h.IP("link add port type veth peer name far")
	h.IP("link add br0 type bridge")
	_, err := h.Output(exec.Command(testenv.Tool(t, "nft"), "table inet t { chain c { type filter hook input priority 0; policy drop; }; }"))
	labtest.Must(t, err)
	for lan, want := range map[string]string{"": "mesh0", "port": "mesh0-br", "br0": "br0", "absent": "mesh0"} {
		h.Inside(func() {
			findings, err := Setup{TAP: "mesh0", LAN: lan}.Firewall()
			if err != nil || len(findings) != 1 || !strings.HasSuffix(findings[0].Text, "iifname "+want+" accept") {
				t.Errorf("with the LAN %q: got %v, %v", lan, findings, err)
			}
		})
	}
}

func TestAChainForBothVersionsOfIPMustForwardEachThatIsShared(t *testing.T) {
	h := labtest.NewHost(t)
	s := Setup{TAP: "mesh0", Gateway: true, Uplink: "wan", Subnet: netip.MustParsePrefix("10.242.0.0/16")}
	const shared, only4 = "table ip6 l2mesh-mesh0 { chain c { }; }; ", "ct state established accept; ip saddr 10.242.0.0/16 accept"
	for _, c := range []struct{ tables, rules, want string }{
		{"", only4, ""},
		{shared, only4, "drops, of IPv6, what"},
		{shared, only4 + "; ip6 saddr fc00::/7 accept", ""},
		{shared, "meta nfproto ipv6 accept", "drops what"},
		{shared, "counter", "drops what"},
	} {
		_, err := h.Output(exec.Command(testenv.Tool(t, "nft"), "flush ruleset; "+c.tables+"table inet t { chain c { type filter hook forward priority 0; policy drop; "+c.rules+"; }; }"))
		labtest.Must(t, err)
		h.Inside(func() {
			if got, _ := s.Firewall(); len(got) != min(len(c.want), 1) || c.want != "" && (!got[0].Breaks || !strings.Contains(got[0].Text, c.want)) {
				t.Errorf("%s%s: got %v", c.tables, c.rules, got)
			}
		})
	}
}

func TestAGatewaysChainMustPassWhatItsBridgeForwardsUnlessThatHasOnlyGuests(t *testing.T) {
	h := labtest.NewHost(t)
	h.IP("link add br0 type bridge")
	var filtered bool
	if h.Inside(func() { filtered = BridgeFilter()[0] }); !filtered {
		t.Skip("br_netfilter is off")
	}
	s := Setup{TAP: "mesh0", LAN: "br0", Gateway: true, Uplink: "wan", Subnet: netip.MustParsePrefix("10.242.0.0/16")}
	for rules, want := range map[string]bool{
		"iifname br0 oifname wan accept": true,
		"iifname br0 accept":             false,
		"iifname br0 oifname wan accept; }; }; table bridge l2mesh-mesh0 { chain c { counter": false,
	} {
		_, err := h.Output(exec.Command(testenv.Tool(t, "nft"), "flush ruleset; table ip t { chain c { type filter hook forward priority 0; policy drop; ct state established accept; "+rules+"; }; }"))
		labtest.Must(t, err)
		if got := breaks(t, h, s.Firewall); got != want {
			t.Errorf("%s: got %t", rules, got)
		}
	}
}

// firewall-cmd refuses --add-interface for one that is in another zone, as those of NetworkManager are.
func TestTheAdviceForFirewalldMovesAnInterfaceFromItsZone(t *testing.T) {
	c := chain{Chain: &nftables.Chain{Table: &nftables.Table{Family: nftables.TableFamilyINet, Name: "firewalld"}, Hooknum: nftables.ChainHookForward}}
	if got := c.opening("br0"); !strings.HasSuffix(got, "--zone=trusted --change-interface=br0") {
		t.Errorf("got %q", got)
	}
}

func TestTheAdviceForAClosedPortIsOneThatUFWKeeps(t *testing.T) {
	table := &nftables.Table{Family: nftables.TableFamilyIPv4, Name: "filter"}
	input := chain{Chain: &nftables.Chain{Table: table, Name: "INPUT"}}
	for name, want := range map[string]string{"ufw-before-input": "sudo ufw prepend allow 7000/udp", "other": "sudo iptables -I INPUT -p udp --dport 7000 -j ACCEPT"} {
		if got := input.openingPort(Setup{Port: 7000}, nil, []chain{{&nftables.Chain{Table: table, Name: name}, []*nftables.Rule{unread}}}); got != want {
			t.Errorf("beside the chain %s: got %q", name, got)
		}
	}
}

func TestTheAdviceForUFWReplacesItsRuleAgainstThePort(t *testing.T) {
	h := labtest.NewHost(t)
	_, err := h.Output(exec.Command(testenv.Tool(t, "nft"),
		"table ip filter { chain ufw-before-input { udp dport 7000 drop; }; chain INPUT { type filter hook input priority 0; jump ufw-before-input; }; }"))
	labtest.Must(t, err)
	h.Inside(func() {
		if got := (Setup{Port: 7000}).ClosedPort(); len(got) != 1 || !strings.HasSuffix(got[0].Text, "; sudo ufw allow 7000/udp") {
			t.Errorf("got %v", got)
		}
	})
}

func TestTheAdviceForFirewalldOpensThePortInTheZoneThatPeersComeFrom(t *testing.T) {
	h := labtest.NewHost(t)
	h.IP("link add wan up type veth peer name lan")
	h.IP("link set lan up")
	h.IP("address add 192.0.2.2/24 dev wan")
	h.IP("address add 198.51.100.2/24 dev lan")
	h.IP("route add default via 192.0.2.1")
	_, err := h.Output(exec.Command(testenv.Tool(t, "nft"), `table inet firewalld {
		chain filter_IN_policy_all {}; chain filter_IN_work {}; chain filter_IN_public {}; chain filter_IN_home_allow {}; chain filter_IN_home { jump filter_IN_home_allow; }
		chain zones { jump filter_IN_policy_all; ip saddr 10.0.0.0/8 goto filter_IN_work; iifname wan goto filter_IN_home; goto filter_IN_public; }
		chain filter_INPUT { type filter hook input priority 10; jump zones; drop; }; }`))
	labtest.Must(t, err)
	for address, zone := range map[string]string{"0.0.0.0": "home", "192.0.2.2": "home", "198.51.100.2": "public"} {
		h.Inside(func() {
			got := Setup{Port: 7000, PortAddress: netip.MustParseAddr(address)}.ClosedPort()
			if len(got) != 1 || !strings.HasSuffix(got[0].Text, "firewall-cmd --zone="+zone+" --add-port=7000/udp") {
				t.Errorf("on %s: got %v", address, got)
			}
		})
	}
}

func TestAPortOnOneAddressIsNotClosedByAChainForTheOtherVersionOfIP(t *testing.T) {
	h := labtest.NewHost(t)
	_, err := h.Output(exec.Command(testenv.Tool(t, "nft"), "table ip6 t { chain c { type filter hook input priority 0; policy drop; }; }"))
	labtest.Must(t, err)
	for address, want := range map[string]bool{"192.0.2.1": false, "2001:db8::1": true, "0.0.0.0": true} {
		s := Setup{Port: 7000, PortAddress: netip.MustParseAddr(address)}
		if got := breaks(t, h, func() ([]Finding, error) { return s.ClosedPort(), nil }); got != want {
			t.Errorf("%s: got %t", address, got)
		}
	}
}
