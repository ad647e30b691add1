package e2e

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/cli/keyfile"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// twoSites are a server with public addresses, and a machine at home behind a router that does NAT:
//
//	server ── internet ──(MTU 1420)── router ── home
//
// The internet sends no ICMP errors. The server's public addresses are not those that it would send from by itself.
type twoSites struct {
	*world
	server, internet, router, home *machine
	key                            keyFile
	outside                        netip.Addr // the router's
	wire                           lab.Interface
}

const serverIPv4, serverIPv6 = "198.51.100.7:7000", "[2001:db8:1::7]:7000"

func newTwoSites(w *world) *twoSites {
	w.open = true
	s := &twoSites{
		world: w, server: w.machine("server"), internet: w.machine("net"), router: w.machine("router"), home: w.machine("home"),
		key: newKeyFile(w.t, keyfile.Generate()), outside: netip.MustParseAddr("203.0.113.2"),
	}
	for _, m := range w.machines {
		must(w.t, m.ns.Sysctl("ipv6/conf/default/accept_dad", "0"))
	}
	s.wire = w.cable(s.server, s.internet).A
	must(w.t, w.cable(s.internet, s.router).SetMTU(1420))
	w.cable(s.router, s.home)
	for _, port := range []struct {
		m                  *machine
		name, ip, ip6, via string
	}{
		{s.server, "to-net", "198.51.100.2", "1::2", "198.51.100.1 2001:db8:1::1"}, {s.internet, "to-server", "198.51.100.1", "1::1", ""},
		{s.internet, "to-router", "203.0.113.1", "2::1", ""}, {s.router, "to-net", s.outside.String(), "2::2", "203.0.113.1 2001:db8:2::1"},
		{s.router, "to-home", "192.168.1.1", "3::1", ""}, {s.home, "to-router", "192.168.1.2", "3::2", "192.168.1.1 2001:db8:3::1"},
	} {
		port.m.run("ip address add %s/24 dev %s", port.ip, port.name)
		port.m.run("ip address add 2001:db8:%s/64 dev %s", port.ip6, port.name)
		for via := range strings.FieldsSeq(port.via) {
			port.m.run("ip route add default via %s", via)
		}
	}
	s.server.run("ip address add 198.51.100.7/24 dev to-net")
	s.server.run("ip address add 2001:db8:1::7/64 dev to-net preferred_lft 0")
	for _, m := range []*machine{s.internet, s.router} {
		must(w.t, m.ns.Sysctl("ipv4/ip_forward", "1"))
		must(w.t, m.ns.Sysctl("ipv6/conf/all/forwarding", "1"))
		m.run("nft add table inet t ; add chain inet t out { type filter hook output priority 0 ; } ; " +
			"add rule inet t out icmp type destination-unreachable drop ; add rule inet t out icmpv6 type packet-too-big drop")
	}
	must(w.t, s.router.ns.Sysctl("ipv4/conf/all/promote_secondaries", "1"))
	s.router.run("nft add chain inet t nat { type nat hook postrouting priority 100 ; } ; add rule inet t nat oifname to-net masquerade random")
	return s
}

// join runs one command at each site.
func (s *twoSites) join(peer string, flags ...string) {
	s.server.up(slices.Concat(s.key.flags(), flags, []string{"--listen", "7000"})...)
	s.home.up(slices.Concat(s.key.flags(), flags, []string{"--peer", peer})...)
	s.home.reach(s.server.ipv4())
}

// changeOutside gives the router another address, as a provider does. The kernel forgets the mappings of the old one.
func (s *twoSites) changeOutside() {
	s.router.run("ip address add %v/24 dev to-net", s.outside.Next())
	s.router.run("ip address delete %v/24 dev to-net", s.outside)
	s.outside = s.outside.Next()
}

func (m *machine) awaitPeerAt(address netip.Addr) {
	m.t.Helper()
	await(m, control.Client.Status, func(s status) error {
		return want(s.UDP != nil && len(s.UDP.Peers) == 1 && s.UDP.Peers[0].Address.Addr() == address, "a peer at %v, got %+v", address, s.UDP)
	})
}

func TestTwoSitesAreOneEthernetThroughNATAndANarrowPath(t *testing.T) {
	t.Parallel()
	for name, peer := range map[string]string{"IPv4": serverIPv4, "IPv6": serverIPv6} {
		t.Run(name, func(t *testing.T) {
			s := newTwoSites(newWorld(t))
			laptop := s.machine("laptop")
			s.link(s.home, laptop)
			laptop.up(s.key.flags()...)
			s.join(peer)
			laptop.exchangeTCP(s.server, s.server.ipv4(), 1<<20)
			s.server.exchangeTCP(s.home, s.home.ipv6(), 1<<20)
			laptop.pingFullSize(s.server.ipv4())
			s.server.pingFullSize(laptop.ipv6())
			awaitBroadcasts(s.server, s.home.inbox(), laptop.inbox())
			awaitBroadcasts(laptop, s.home.inbox(), s.server.inbox())
			s.server.awaitNoWarning()
			s.home.awaitNoWarning()
			if out := s.home.ask("status"); !containsAll(out, "udp: up, tunnel", "only dials", " at "+peer) {
				t.Errorf("got\n%s", out)
			}
		})
	}
}

func TestAPeerIsFollowedToANewAddressAndThroughRestarts(t *testing.T) {
	s := newTwoSites(newWorld(t))
	s.join(serverIPv4)
	home, server := s.home.ipv4(), s.server.ipv4()
	for _, ask := range []func(){func() { s.home.reach(server) }, func() { s.server.reach(home) }} {
		s.changeOutside()
		ask()
		s.server.awaitPeerAt(s.outside)
	}
	s.server.kill()
	s.home.kill()
	s.join(serverIPv4)
	s.server.kill()
	s.server.up(append(s.key.flags(), "--listen", serverIPv4)...)
	s.home.reach(server) // so its MAC has stayed
	s.server.reach(home)
}

func TestWithoutTheKeyNothingIsAnsweredAndTheCallerIsToldWhatToCheck(t *testing.T) {
	s := newTwoSites(newWorld(t))
	s.server.up(append(s.key.flags(), "--listen", "7000")...)
	s.server.mac()
	sent := labtest.Watch(t, s.wire, lab.Sent)
	s.home.up(append(newKeyFlags(t), "--peer", serverIPv4)...)
	s.home.awaitWarning(serverIPv4, "does not answer", "same key", "firewall")
	s.server.awaitDropped(3, "udp_refused")
	for _, f := range sent.Frames() {
		if isIPv4 := bytes.HasPrefix(f.Data[12:], []byte{8, 0}); isIPv4 {
			t.Errorf("the server sent %x", f.Data)
		}
	}
	if out, err := s.home.ns.Output(l2mesh("doctor")); err == nil || !containsAll(string(out), "peers over UDP: 0", "does not answer") {
		t.Errorf("doctor gave %v:\n%s", err, out)
	}
}

func TestTheLinkOverUDPIsNeverRoutedThroughTheMesh(t *testing.T) {
	s := newTwoSites(newWorld(t))
	s.link(s.home, s.server) // so that the mesh's default route stays
	s.server.up(append(s.key.flags(), "--listen", "7000", "--gateway", "to-net")...)
	s.home.up(append(s.key.flags(), "--peer", serverIPv4)...)
	s.server.awaitPeerAt(s.outside)

	s.home.run("ip route delete default via 192.168.1.1")
	s.home.reach(netip.MustParseAddr("198.51.100.1"))
	s.home.awaitWarning(serverIPv4, "through the mesh")
	s.server.awaitPeerAt(s.outside)
	s.home.run("ip route add default via 192.168.1.1")
	s.home.awaitNoWarning()
}

func TestARouterThatIsANodeKeepsAnothersLinkOverUDPOutOfTheMesh(t *testing.T) {
	s := newTwoSites(newWorld(t))
	router := s.machine("R")
	s.link(s.home, router)
	s.join(serverIPv4)
	router.up(s.key.flags()...)
	router.reach(s.server.ipv4())
	must(t, router.ns.Sysctl("ipv4/ip_forward", "1"))
	router.run("ip address add 192.168.2.1/24 dev to-home")
	router.run("ip route add default via %v dev mesh0", s.server.ipv4())
	s.home.run("ip address add 192.168.2.2/24 dev to-R")
	s.home.run("ip route replace default via 192.168.2.1")
	s.home.awaitWarning(serverIPv4)
	router.awaitDropped(3, "udp_through_mesh")
}

func TestAListenerSaysThatItsFirewallDropsThePortUntilAPeerGetsIn(t *testing.T) {
	s := newTwoSites(newWorld(t))
	s.server.run("nft add table inet t ; add chain inet t in { type filter hook input priority 0 ; policy drop ; }")
	s.server.up(append(s.key.flags(), "--listen", "7000", "--relay-only")...)
	s.server.awaitWarning("sudo nft insert rule inet t in udp dport 7000 accept")
	if out := s.server.ask("doctor"); strings.Count(out, "port 7000, so") != 1 || strings.Contains(out, "no rule was found") {
		t.Errorf("doctor gave\n%s", out)
	}
	s.server.run("nft insert rule inet t in ip saddr %v accept", s.outside)
	s.home.up(append(s.key.flags(), "--peer", serverIPv4)...)
	s.server.awaitNoWarning()
}

func TestAHubThatOnlyRelaysJoinsSitesOverIPv4AndIPv6(t *testing.T) {
	s := newTwoSites(newWorld(t))
	s.server.up(append(s.key.flags(), "--listen", "7000", "--relay-only")...)
	s.home.up(append(s.key.flags(), "--peer", serverIPv6)...)
	s.internet.up(append(s.key.flags(), "--peer", serverIPv4)...)
	s.internet.reach(s.home.ipv4()) // Before it has an address in the mesh, home would get there by its default route.
	s.home.exchangeTCP(s.internet, s.internet.ipv4(), 1<<20)
	awaitBroadcasts(s.internet, s.home.inbox())
}

func TestALocalPathOfThreeHopsBeatsTheLinkOverUDP(t *testing.T) {
	needsProactive(t, "routes that follow costs")
	s := newTwoSites(newWorld(t))
	b, c := s.machine("B"), s.machine("C")
	s.link(s.home, b)
	cable := s.link(b, c)
	s.link(c, s.server)
	b.up(s.key.flags()...)
	c.up(s.key.flags()...)
	s.join(serverIPv4)
	s.home.awaitCost("udp", 500)
	awaitLink := func(name string) {
		await(s.home, allRoutes, func(routes []route) error {
			r, _ := routeTo(routes, s.server)
			return want(r.Interface == name, "a route on %s, got %+v", name, r)
		})
		s.home.reach(s.server.ipv4())
	}
	awaitLink("to-B")
	must(t, cable.Unplug())
	awaitLink("udp")
}

func TestPeersAndKeysChangeByReloadAndACaptureShowsTheFrames(t *testing.T) {
	s := newTwoSites(newWorld(t))
	oldKey, newKey := keyfile.Generate(), keyfile.Generate()
	s.key.write(oldKey)
	s.server.up(append(s.key.flags(), "--listen", "7000")...)
	settings := []string{`name = "home"`, `listen = 7001`}
	home := s.home.upFromFile(settings, s.key.flags()...)
	s.home.mac()
	if got := home.reload(append(settings, fmt.Sprintf(`peer = [%q, "127.0.0.1:7001"]`, serverIPv4), `link-cost = { udp = 70 }`)...); len(got.Changed) != 2 {
		t.Fatalf("got %+v", got)
	}
	pings := s.home.keepPinging(s.server.ipv4())
	s.home.awaitCost("udp", 70)
	recording := s.home.record()
	for _, keys := range [][]string{{oldKey, newKey}, {newKey, oldKey}, {newKey}} {
		s.key.write(keys...)
		s.server.ask("reload")
		s.home.ask("reload")
		pings.awaitMore()
	}
	pings.checkNoneLost()
	s.home.awaitNoWarning()
	if got := recording.dissect(`l2mesh.type == "Sealed unicast"`); !containsAll(got, "udp:in", "udp:out") {
		t.Errorf("the capture has\n%s", got)
	}
	home.reload(settings...)
	if got := current(s.home, control.Client.Status).UDP; len(got.Peers) > 0 {
		t.Errorf("got %+v", got)
	}
}
