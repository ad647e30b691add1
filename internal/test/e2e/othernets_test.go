package e2e

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/doctor"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// These have machines with routes, firewalls and servers of their own.

func (m *machine) loadRules(rules string) {
	m.t.Helper()
	m.run("nft -f %s", writeFile(m.t, m.t.TempDir(), "rules", "%s", rules))
}

// vpnRoutes are the ways in which VPNs take all traffic to their interface, here to-site2.
var vpnRoutes = map[string][]string{
	"a table and a mark, as wg-quick": {"route add default via 192.168.2.1 table 51820", "rule add not fwmark 51820 table 51820", "rule add table main suppress_prefixlength 0"},
	"a table for all, as Tailscale":   {"route add default via 192.168.2.1 table 52", "rule add pref 5210 fwmark 0x80000/0xff0000 table main", "rule add pref 5270 table 52"},
	"two halves, as OpenVPN":          {"route add 0.0.0.0/1 via 192.168.2.1", "route add 128.0.0.0/1 via 192.168.2.1"},
	"two halves with no router":       {"route add 0.0.0.0/1 dev to-site2", "route add 128.0.0.0/1 dev to-site2"},
	"a better default route":          {"route add default via 192.168.2.1 metric 50"},
}

func TestAGatewaySharesTheNamedUplinkHoweverAVPNIsRouted(t *testing.T) {
	t.Parallel()
	for name, commands := range vpnRoutes {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			s, gateway, laptop := w.behindGateway(func(*machine, *lab.Cable) {})
			vpn := w.site(2)
			gateway.run("ip address add 192.168.2.2/24 dev %s", vpn.plug(gateway).A.Name)
			beyondUplink, beyondVPN := netip.MustParseAddr("198.51.100.1"), netip.MustParseAddr("198.51.100.2")
			s.run("ip address add %v dev lo", beyondUplink)
			vpn.run("ip address add %v dev lo", beyondVPN)
			for _, command := range commands {
				gateway.run("ip %s", command)
			}
			gateway.reach(beyondVPN)
			laptop.reach(beyondUplink, s.router)

			gateway.stop()
			gateway.up("--gateway", "to-site2")
			laptop.reach(beyondVPN)
			if gateway.stop(); strings.Contains(gateway.run("ip rule"), "iif") {
				t.Errorf("left behind:\n%s", gateway.run("ip rule"))
			}
		})
	}
}

// pingForever has the machine ping until the test ends.
func (m *machine) pingForever(address netip.Addr) {
	m.t.Helper()
	p, err := m.ns.Start(command(m.tool("ping"), "-q", "-i", "0.5", address.String()))
	must(m.t, err)
	m.t.Cleanup(p.Kill)
}

const dropAll, dropFaraway = "drop", "ip daddr 203.0.113.7 drop"

// onArrival has a site's router apply a rule to what comes over an uplink.
func (s *site) onArrival(uplink *lab.Cable, rule string) {
	s.t.Helper()
	s.loadRules("table netdev fault { chain in { type filter hook ingress device " + uplink.B.Name + " priority 0; " + rule + "; }; }")
}

func TestTrafficLeavesAnUplinkThatOnlyLooksAlive(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		fault          string
		here, atLaptop string
	}{
		"dead router":    {dropAll, "the router 192.168.1.1 on the uplink to-site1 does not answer", "its router does not answer"},
		"nothing beyond": {dropFaraway, "nothing beyond the uplink to-site1 answers", "nothing beyond its uplink answers"},
	} {
		t.Run(name, func(t *testing.T) {
			s, laptop, first, second, uplink := newWorld(t).betweenGateways()
			laptop.pingForever(faraway)
			s.onArrival(uplink, c.fault)
			first.awaitWarning(c.here)
			laptop.awaitWarning(`"A"`, "is not used", c.atLaptop)
			laptop.awaitWayOut(second.ipv4())
			laptop.reach(faraway)

			second.stop()
			laptop.awaitWayOut(first.ipv4())
			s.run("nft flush ruleset")
			laptop.reach(faraway)
			first.awaitNoWarning()
			laptop.awaitNoWarning()
		})
	}
}

func TestTrafficLeavesAGatewayWhoseFirewallLetsOnlyItsOwnOut(t *testing.T) {
	_, laptop, first, second, _ := newWorld(t).betweenGateways()
	laptop.pingForever(faraway)
	first.pingForever(faraway)
	first.loadRules("table ip killswitch { chain through { type filter hook forward priority 0; policy drop; }; }")
	laptop.awaitWayOut(second.ipv4())
	laptop.reach(faraway)
}

func TestTrafficLeavesAGatewayWhoseFirewallLetsNoAnswerBack(t *testing.T) {
	_, laptop, first, second, _ := newWorld(t).betweenGateways()
	laptop.pingForever(faraway)
	first.loadRules("table ip halfopen { chain through { type filter hook forward priority 0; policy drop; iifname mesh0 accept; }; }")
	first.awaitWarning("this machine's firewall")
	laptop.awaitWayOut(second.ipv4())
	laptop.reach(faraway)
}

func TestAGatewayThatChecksAHostNeedsNoTrafficToJudgeItsUplink(t *testing.T) {
	w := newWorld(t)
	s, gateway := w.site(1), w.stations(1)[0]
	s.run("ip address del %v/32 dev lo", faraway)
	gateway.up("--gateway", s.uplink(gateway, 2).A.Name, "--uplink-check", faraway.String())
	gateway.awaitWarning("not even " + faraway.String())
	s.run("ip address add %v dev lo", faraway)
	gateway.awaitNoWarning()
}

func TestACheckThatCanShowNothingIsNamed(t *testing.T) {
	t.Parallel()
	for check, cause := range map[string]string{
		"192.168.1.2": "this machine's own", "192.168.1.255": "broadcast", "192.168.1.1": "the uplink's router", faraway.String(): "firewall",
	} {
		t.Run(check, func(t *testing.T) {
			w := newWorld(t)
			s, gateway := w.site(1), w.stations(1)[0]
			gateway.loadRules("table ip quiet { chain out { type filter hook output priority 0; " + dropFaraway + "; }; }")
			gateway.up("--gateway", s.uplink(gateway, 2).A.Name, "--uplink-check", check)
			gateway.awaitWarning("--uplink-check "+check, cause)
		})
	}
}

func TestFailedQueriesShowThatNothingLiesBeyondTheUplink(t *testing.T) {
	w := newWorld(t)
	pair, s := w.stations(2), w.site(1)
	w.inRange(pair...)
	gateway, laptop := pair[0], pair[1]
	gateway.upSheltered(map[string]string{"resolv.conf": "nameserver " + s.router.String()},
		`mount --bind "$FILES/resolv.conf" /etc/resolv.conf`, "--gateway", s.uplink(gateway, 2).A.Name)
	laptop.up()
	laptop.awaitWayOut(gateway.ipv4())
	await(gateway, control.Client.Status, func(got status) error {
		_, err := laptop.lookUp(t.Context(), "udp", gateway.ipv4(), farawayName)
		return want(err != nil && strings.Contains(strings.Join(got.Warnings, ""), "nothing beyond"), "a warning, got %q", got.Warnings)
	})
}

func TestAGatewaysDNSPassesAFirewallThatOpensOnlyPort53(t *testing.T) {
	w := newWorld(t)
	pair, s := w.stations(2), w.site(1)
	w.inRange(pair...)
	gateway, laptop := pair[0], pair[1]
	port := s.uplink(gateway, 2).A.Name
	s.serve()
	gateway.dnsmasq("--listen-address=127.0.0.1", "--server="+s.router.String()) // which holds port 53 on all addresses
	gateway.loadRules(`table inet filter {
		chain input { type filter hook input priority 0; policy drop; iif lo accept; ct state established,related accept; }
		chain output { type filter hook output priority 0; ct state invalid drop; oifname mesh0 ct state new drop; }
	}`)
	gateway.upSheltered(map[string]string{"resolv.conf": "nameserver 127.0.0.1\n"}, `mount --bind "$FILES/resolv.conf" /etc/resolv.conf`, "--gateway", port)
	laptop.up()
	gateway.awaitWarning("inet filter input", "DNS queries")
	gateway.run("nft add rule inet filter input iifname mesh0 udp dport 53 accept")
	gateway.run("nft add rule inet filter input iifname mesh0 tcp dport 53 accept")
	// In a user namespace, newer kernels let no rule change a packet.
	if _, err := gateway.try("nft --check add table ip t; add chain ip t c; add rule ip t c udp dport set 53"); err != nil {
		gateway.follow(gateway.doctor().expect(doctor.Problem, "firewall", "inet filter input", "another port than 53"))
	}
	gateway.awaitNoWarning()
	laptop.reachByName()
}

func TestALaptopKeepsToTheBaseStationsLANBesideAFasterDHCPServer(t *testing.T) {
	needsProactive(t, "idle nodes to know each other")
	w := newWorld(t)
	row, lan, home := w.stations(3), w.site(1), w.site(2)
	w.inRange(row...)
	laptop := row[1]
	lan.serve() // which takes 3 s
	home.serve("--no-ping", "--dhcp-authoritative")
	row[2].up("--ip", "none", "--bridge", home.plug(row[2]).A.Name)
	lan.extend(row[0], "--ip", "none")
	laptop.up()
	laptop.leaseFrom(lan)
	laptop.awaitWayOut(lan.router)
	laptop.awaitWarning("stray DHCP server", home.router.String())
}

func TestTrafficLeavesALeaseWhoseRouterIsDead(t *testing.T) {
	needsProactive(t, "idle nodes to know each other")
	w := newWorld(t)
	row, lan, other := w.stations(3), w.site(1), w.site(2)
	w.inRange(row...)
	laptop, gateway := row[1], row[2]
	lan.serve("--no-ping")
	lan.extend(row[0], "--ip", "none")
	laptop.up()
	gateway.up("--gateway", other.uplink(gateway, 2).A.Name)
	laptop.awaitWayOut(lan.router)
	laptop.pingForever(faraway)
	lan.run("ip link set br0 down")
	laptop.run("ip neighbor flush dev mesh0") // which spares the kernel's wait of 5 s
	laptop.awaitWarning("the router 192.168.1.1 of the lease does not answer")
	laptop.awaitWayOut(gateway.ipv4())
	laptop.reach(faraway)
}

func TestStatusWarnsOfWhatBreaksTrafficLater(t *testing.T) {
	t.Parallel()
	const docker = `table ip filter {
		chain DOCKER-USER { return; }
		chain FORWARD { type filter hook forward priority 0; policy drop; jump DOCKER-USER; iifname docker0 accept; }
		chain INPUT { type filter hook input priority 0; iifname mesh0 accept; iifname mesh0-br accept; }
	}`
	t.Run("a firewall on a gateway", func(t *testing.T) {
		_, gateway, laptop := newWorld(t).behindGateway(func(*machine, *lab.Cable) {})
		gateway.loadRules(docker)
		gateway.awaitWarning("ip filter FORWARD", "iptables -I FORWARD -i mesh0")
		gateway.run("nft insert rule ip filter DOCKER-USER iifname mesh* accept")
		gateway.run("nft insert rule ip filter DOCKER-USER oifname mesh* accept")
		gateway.awaitNoWarning()
		laptop.reach(faraway)
	})
	t.Run("a firewall with sets and rules for other ports and interfaces", func(t *testing.T) {
		_, gateway, _ := newWorld(t).behindGateway(func(*machine, *lab.Cable) {})
		gateway.loadRules(`table inet filter { chain input { type filter hook input priority 0; policy drop;
			ct state { established, related } accept; tcp dport { 22, 80 } accept;
			iifname mesh0 tcp dport 22 accept; iifname mesh0 udp dport 123 accept; iifname virbr0 udp dport 53 accept; }; }`)
		gateway.awaitWarning("inet filter input", "allow port 53")
		gateway.run("nft add rule inet filter input udp dport { 53, 67 } accept")
		gateway.awaitNoWarning()
	})
	t.Run("a closed chain on a link", func(t *testing.T) {
		a := newWorld(t).row(1)[0]
		a.loadRules("table netdev edge { chain in { type filter hook ingress device radio0 priority 0; policy drop; ether type { ip, arp } accept; }; }")
		a.awaitWarning("netdev edge in", "drops mesh frames")
	})
	t.Run("resolvers that are dead beside working traffic", func(t *testing.T) {
		w := newWorld(t)
		pair, s := w.stations(2), w.site(1)
		w.inRange(pair...)
		gateway, laptop := pair[0], pair[1]
		gateway.upSheltered(map[string]string{"resolv.conf": "nameserver " + s.router.String()},
			`mount --bind "$FILES/resolv.conf" /etc/resolv.conf`, "--gateway", s.uplink(gateway, 2).A.Name)
		laptop.up()
		laptop.reach(faraway)
		laptop.pingForever(faraway)
		for range 3 {
			if _, err := laptop.lookUp(t.Context(), "udp", gateway.ipv4(), farawayName); err == nil {
				t.Fatal("a resolver has answered")
			}
		}
		gateway.awaitWarning("DNS", s.router.String())
	})
	t.Run("a network with the lease's subnet", func(t *testing.T) {
		s, laptop := newWorld(t).nearSite()
		s.serve("--no-ping")
		laptop.up()
		laptop.leaseFrom(s)
		laptop.run("ip link add office up type bridge")
		laptop.run("ip address add 192.168.1.9/24 dev office")
		laptop.awaitWarning("lease", "192.168.1.0/24 on office")
	})
	t.Run("a VPN's table", func(t *testing.T) {
		a := newWorld(t).row(1)[0]
		a.run("ip link add vpn0 up type bridge")
		a.run("ip rule add pref 5270 table 52")
		a.run("ip route add default dev vpn0 table 52")
		a.awaitWarning("on vpn0", "ip route add throw 10.242.0.0/16 table 52")
		a.run("ip route add throw 10.242.0.0/16 table 52")
		a.awaitNoWarning()
	})
	t.Run("changes of IPv6 alone", func(t *testing.T) {
		a := newWorld(t).row(1)[0]
		prefix := netip.PrefixFrom(a.ipv6(), 64).Masked()
		for range 2 { // the first time, the start causes looks too
			a.run("ip -6 rule add prohibit")
			a.awaitWarning("bars fd", "ip -6 rule")
			a.run("ip -6 rule delete prohibit")
			a.awaitNoWarning()
		}
		a.run("ip route add blackhole %v metric 50", prefix)
		a.awaitWarning("bars fd")
	})
	t.Run("br_netfilter", func(t *testing.T) {
		w := newWorld(t)
		a := w.stations(1)[0]
		if a.ns.Sysctl("bridge/bridge-nf-call-iptables", "1") != nil {
			t.Skip("this kernel has no br_netfilter loaded")
		}
		w.hostOnPort("h", a)
		a.up("--bridge", "to-h")
		a.mac()
		a.loadRules(docker)
		a.awaitWarning("br_netfilter", "mesh0-br")
		for range 2 { // the first time, the timers of the bridge's ports cause looks too
			for _, tables := range []string{"iptables", "ip6tables"} {
				must(t, a.ns.Sysctl("bridge/bridge-nf-call-"+tables, "0"))
			}
			a.awaitNoWarning()
			must(t, a.ns.Sysctl("bridge/bridge-nf-call-iptables", "1"))
			a.awaitWarning("br_netfilter")
		}
	})
	t.Run("a default route that leads nowhere", func(t *testing.T) {
		_, _, a := newWorld(t).behindGateway(func(*machine, *lab.Cable) {})
		a.run("ip link add eth9 up type veth peer name plug")
		a.run("ip address add 169.254.3.3/16 dev eth9 scope link")
		a.run("ip route add default dev eth9 metric 1002")
		a.awaitWarning("eth9 has no carrier", "ip route del default dev eth9")
		a.run("ip link set plug up")
		a.awaitWarning("eth9 has only a link-local address")
		a.run("ip route del default dev eth9")
		a.awaitNoWarning()
	})
	t.Run("a node outside the subnet", func(t *testing.T) {
		needsProactive(t, "idle nodes to know each other")
		w := newWorld(t)
		pair := w.stations(2)
		w.inRange(pair...)
		pair[0].up("--ip", "10.8.0.1/30", "--gateway", "usb0")
		pair[1].up()
		pair[0].awaitWarning(pair[1].ipv4().String(), "outside 10.8.0.0/30")
		pair[0].stop()
		pair[0].up("--ip", "10.242.0.1/30")
		pair[0].awaitWarning(pair[1].ipv4().String(), "outside 10.242.0.0/30")
		pair[0].stop()
		pair[0].up("--subnet", "10.9.0.0/16")
		pair[1].awaitWarning(pair[0].ipv4().String(), "outside 10.242.0.0/16")
		pair[0].run("ip address add 10.242.0.1/16 dev mesh0")
		pair[0].awaitNoWarning()
		pair[1].awaitNoWarning()
	})
	t.Run("an address without a subnet", func(t *testing.T) {
		a := newWorld(t).stations(1)[0]
		a.up("--ip", "10.9.0.1/32")
		a.awaitWarning("10.9.0.1/32", "prefix length")
		a.run("ip route add 10.9.0.2 dev mesh0")
		a.awaitNoWarning()
	})
	t.Run("an overlapping subnet", func(t *testing.T) {
		a := newWorld(t).row(1)[0]
		a.run("ip link add office up type bridge")
		a.run("ip address add 10.242.7.1/24 dev office")
		a.awaitWarning("10.242.7.0/24 on office", "--subnet")
		if kinds := current(a, control.Client.Status).WarningKinds; !slices.Contains(kinds, "subnet") {
			t.Errorf("the kinds are %q", kinds)
		}
		a.run("ip link delete office")
		a.awaitNoWarning()
	})
}

func TestAnAddressIsFoundAtASilentHostAfterItsHolderHasGone(t *testing.T) {
	replaceContainer(newWorld(t))()
}

// replaceContainer deletes a container on one node, and gives its address to a silent one on another.
func replaceContainer(w *world) (reach func()) {
	t := w.t
	row := w.row(3)
	a, b, c := row[0], row[1], row[2]
	address := ip("10.242.0.77")
	container := func(name string, at *machine) *machine {
		h := w.mutePlainHost(name)
		at.run("ip link add link mesh0 name child type macvlan mode bridge")
		must(t, at.ns.Interface("child").MoveTo(h.ns.Interface("eth0")))
		h.run("ip address add %v/16 dev eth0", address)
		h.run("ip link set eth0 up")
		return h
	}
	first := container("first", a)
	c.reach(address)
	c.awaitBinding(binding{mac: hardwareAddress(t, first.ns.Interface("eth0")), address: address})
	first.run("ip link delete eth0")
	container("second", b)
	c.run("ip neighbor flush dev mesh0")
	return func() { c.reach(address) }
}

func TestTCPWorksBetweenHostsWithJumboFrames(t *testing.T) {
	w := newWorld(t)
	a, b := w.machine("A"), w.machine("B")
	must(t, w.link(a, b).SetMTU(9000))
	near, far := w.hostOnPort("near", a), w.hostOnPort("far", b)
	for node, h := range map[*machine]*machine{a: near, b: far} {
		node.run("ip link set to-%s mtu 9000", h.name)
		must(t, h.tap.SetMTU(9000))
		node.up("--bridge", "to-"+h.name)
	}
	near.takeIPv4(10)
	near.reach(far.takeIPv4(11))
	near.exchangeTCP(far, lanIPv4(11), megabyte)
	a.awaitWarning("to-near has MTU 9000")
	a.run("ip link set to-near mtu 1400")
	a.awaitWarning("to-near has MTU 1400")
}

// acrossANarrowSwitch returns two nodes that have just exchanged a ping, through a switch that drops frames over 1400 bytes.
func (w *world) acrossANarrowSwitch(flags ...string) (a, b *machine) {
	a, b, between := w.machine("A"), w.machine("B"), w.machine("switch")
	between.run("ip link add br0 up type bridge")
	for _, m := range []*machine{a, b} {
		cable := w.cable(m, between)
		between.run("ip link set %s master br0", cable.B.Name)
		m.links = append(m.links, cable.A.Name)
	}
	between.loadRules("table bridge narrow { chain through { type filter hook forward priority 0; meta length > 1400 drop; }; }")
	w.form([]*machine{a, b}, append(flags, "--ip", "auto")...)
	a.reach(b.ipv4())
	return a, b
}

func TestTCPWorksThroughASwitchThatDropsLargeFrames(t *testing.T) {
	openAndSealed(t, func(_ *testing.T, w *world, flags []string) {
		a, b := w.acrossANarrowSwitch(flags...)
		a.exchangeTCP(b, b.ipv4(), megabyte)
		a.awaitWarning("drops frames over 1400 bytes")
		b.awaitWarning("drops frames over 1400 bytes")
		a.run("ping -c 1 -W 30 -s 1472 %v", b.ipv4())
	})
}

func TestANeighborWithAnotherMeshNameIsNamed(t *testing.T) {
	w := newWorld(t)
	pair := w.stations(2)
	w.inRange(pair...)
	pair[0].up("--mesh", "Farm")
	pair[1].up("--mesh", "farm")
	pair[0].awaitWarning("other mesh", pair[1].mac().String(), "--mesh")
}
