package e2e

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

// hasty makes a snooping bridge query twice a second, and forget a membership after 2 s.
const hasty = "mcast_snooping 1 mcast_membership_interval 200 mcast_querier_interval 200 " +
	"mcast_query_interval 50 mcast_startup_query_interval 50 mcast_query_response_interval 20"

// groups are those of mDNS, and SSDP's, since bridges flood the IPv4 group of mDNS in any case.
var groups = []netip.AddrPort{
	netip.MustParseAddrPort("224.0.0.251:5353"), netip.MustParseAddrPort("[ff02::fb]:5353"), netip.MustParseAddrPort("239.255.255.250:1900"),
}

// join returns a socket that sends to a group and hears the others in it.
func (m *machine) join(group netip.AddrPort) (conn *net.UDPConn) {
	m.t.Helper()
	must(m.t, m.ns.Do(func() error {
		device, err := net.InterfaceByName(m.tap.Name)
		if err == nil {
			conn, err = net.ListenMulticastUDP("udp", device, net.UDPAddrFromAddrPort(group))
		}
		return err
	}))
	m.t.Cleanup(func() { conn.Close() })
	return conn
}

// onBridge returns the machine with br0 in place of its TAP.
func (m *machine) onBridge() *machine { return &machine{t: m.t, ns: m.ns, tap: m.ns.Interface("br0")} }

// outlastMemberships waits until the machine's bridge has forgotten a membership that nobody renews.
func (m *machine) outlastMemberships(port string) {
	m.t.Helper()
	m.run("bridge mdb add dev br0 port %s grp 239.1.1.1 temp", port)
	eventually(m.t, func() error {
		table := m.run("bridge mdb show")
		return want(!strings.Contains(table, "239.1.1.1"), "the membership to end, got\n%s", table)
	})
}

// awaitMulticast repeats a datagram until each of the other members has heard it.
func awaitMulticast(t testing.TB, group netip.AddrPort, from *net.UDPConn, others []*net.UDPConn) {
	t.Helper()
	token, buffer := rand.Text(), make([]byte, 64)
	for _, to := range others {
		eventually(t, func() error {
			_, err := from.WriteToUDPAddrPort([]byte(token), group)
			must(t, err)
			must(t, to.SetReadDeadline(time.Now().Add(100*time.Millisecond)))
			for {
				if n, err := to.Read(buffer); err != nil || string(buffer[:n]) == token {
					return want(err == nil, "a datagram to %v: %v", group, err)
				}
			}
		})
	}
}

func TestMulticastOutlastsTheMembershipsOfSnoopingBridges(t *testing.T) {
	t.Parallel()
	for name, querier := range map[string]string{"no querier": "0", "a querier at one end": "1"} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			row := w.stations(3)
			w.inRange(row...)
			a, laptop, c := row[0], row[1], row[2]
			a.addSwitch(hasty, "mcast_querier", querier)
			c.addSwitch(hasty)
			a.run("ip address add fe80::a/64 dev br0 nodad") // The source of its MLD queries.
			near, far := w.hostOnSwitch("near", a), w.hostOnSwitch("far", c)
			a.up("--bridge", "br0")
			laptop.up()
			c.up("--bridge", "br0")
			laptop.awaitRoutes(row...)
			hosts := []*machine{near, far, laptop}
			awaitJoined(hosts...)
			sockets := map[netip.AddrPort][]*net.UDPConn{}
			for i, h := range hosts {
				h.takeIPv4(10 + i)
				h.takeIPv6(10 + i)
				for _, group := range groups {
					sockets[group] = append(sockets[group], h.join(group))
				}
			}

			a.outlastMemberships("to-near")
			c.outlastMemberships("to-far")
			if querier == "1" {
				c.awaitOutput("bridge mdb show", "port to-far grp ff02::fb", "port to-far grp 239.255.255.250")
			}
			// No proxy has heard of these addresses, so the solicitations have to cross.
			near.reach(lanIPv6(11))
			laptop.reach(lanIPv6(10))
			for group, members := range sockets {
				for i, from := range members {
					awaitMulticast(t, group, from, slices.Delete(slices.Clone(members), i, i+1))
				}
			}
		})
	}
}

// channels are groups that go only to their listeners.
var channels = []netip.AddrPort{
	netip.MustParseAddrPort("239.0.0.1:5004"), netip.MustParseAddrPort("[ff15::1]:5006"), netip.MustParseAddrPort("232.1.2.3:5008"),
}

// streamSize tells a stream's frames from all others, sealed or not.
const streamSize = 1200

// A stream is a machine's datagrams to a group.
type stream struct {
	*world
	group netip.AddrPort
	from  *net.UDPConn
}

func (w *world) stream(from *machine, group netip.AddrPort) stream {
	return stream{w, group, from.join(group)}
}

// await repeats a datagram until one reaches each listener once, and the nodes send just so many frames for it,
// as in "A B B". Any number will do for "*".
func (s stream) await(senders string, listeners ...*net.UDPConn) {
	s.t.Helper()
	eventually(s.t, func() error { return s.try(senders, listeners...) })
}

func (s stream) try(senders string, listeners ...*net.UDPConn) error {
	s.t.Helper()
	start, token, buffer := time.Now(), fmt.Sprintf("%*s", streamSize, rand.Text()), make([]byte, 2*streamSize)
	if _, err := s.from.WriteToUDPAddrPort([]byte(token), s.group); err != nil {
		return err
	}
	for i, to := range listeners {
		must(s.t, to.SetReadDeadline(time.Now().Add(100*time.Millisecond)))
		copies := 0
		for n, err := to.Read(buffer); err == nil; n, err = to.Read(buffer) {
			if string(buffer[:n]) == token {
				copies++
			}
		}
		if copies != 1 {
			return fmt.Errorf("listener %d got %d copies for %v", i, copies, s.group)
		}
	}
	var sent []string
	for _, f := range s.sentSince(start) {
		if len(f.Data) > streamSize && !f.parsed.Type().IsControl() {
			sent = append(sent, f.Interface.Namespace.Name)
		}
	}
	slices.Sort(sent)
	return want(senders == "*" || strings.Join(sent, " ") == senders, "frames for %v from %q, got %v", s.group, senders, sent)
}

// The old host and C's own have joined before any daemon runs, and there is no querier.
//
//	A ── B ── C ── [old]
//	     └─── D ── [idle]
func TestAStreamCrossesOnlyTheLinksToItsListeners(t *testing.T) {
	t.Parallel()
	needsProactive(t, "multicast to go only to its listeners")
	for flag, legacy := range map[string]bool{"--bridge": false, "--base-station": true} {
		t.Run(flag, func(t *testing.T) {
			w := newWorld(t)
			a, b, c, d := w.machine("A"), w.machine("B"), w.machine("C"), w.machine("D")
			for _, m := range []*machine{a, c, d} {
				w.link(b, m)
			}
			c.addSwitch("mcast_snooping 1")
			old, idle := w.hostOnSwitch("old", c), w.hostOnPort("idle", d)
			old.reportAtOnce(legacy)
			for i, h := range []*machine{old, idle} {
				h.takeIPv4(10 + i)
				h.takeIPv6(10 + i)
			}
			early := []*net.UDPConn{old.join(channels[0]), old.join(channels[1]), c.onBridge().join(channels[2])}
			c.up(flag, "br0")
			d.up(flag, "to-idle")
			w.formWith([]*machine{a, b, c, d}, []*machine{a, b})
			a.ipv4()
			a.takeIPv6(20)

			streams := []stream{w.stream(a, channels[0]), w.stream(a, channels[1]), w.stream(a, channels[2])}
			for i, s := range streams {
				s.await("A B", early[i])
			}
			late := []*net.UDPConn{idle.join(channels[0]), idle.join(channels[1]), b.join(channels[2])}
			for i, senders := range []string{"A B B", "A B B", "A B"} {
				streams[i].await(senders, early[i], late[i])
				early[i].Close()
			}
			for i, senders := range []string{"A B", "A B", "A"} {
				streams[i].await(senders, late[i])
			}
			d.run("ip link set mesh0 allmulticast on")
			streams[2].await("A B", late[2])
		})
	}
}

// reportAtOnce has a host finish the reports of a join before a daemon can hear them.
func (m *machine) reportAtOnce(legacy bool) {
	m.t.Helper()
	if legacy {
		must(m.t, m.ns.Sysctl("ipv4/conf/all/force_igmp_version", "2"))
		must(m.t, m.ns.Sysctl("ipv6/conf/all/force_mld_version", "1"))
	}
	for _, setting := range []string{"ipv4/conf/%s/igmpv2", "ipv4/conf/%s/igmpv3", "ipv6/conf/%s/mldv1", "ipv6/conf/%s/mldv2"} {
		must(m.t, m.ns.Sysctl(fmt.Sprintf(setting, m.tap.Name)+"_unsolicited_report_interval", "10"))
	}
}

// bridgeToRow starts a row of three whose last bridges its br0, and waits until that has had its answers.
func (w *world) bridgeToRow(row []*machine) {
	w.t.Helper()
	w.inRange(row...)
	row[2].up("--bridge", "br0")
	w.formWith(row, row[:2])
	row[0].ipv4()
	unwanted := netip.MustParseAddrPort("239.0.0.9:5010")
	w.stream(row[0], unwanted).await("A", row[1].join(unwanted))
}

// A snooping bridge that saw a querier would send a group only where it has seen reports.
func TestHostsWhoseFirewallsDropIGMPKeepTheirStreams(t *testing.T) {
	needsProactive(t, "multicast to go only to its listeners")
	w := newWorld(t)
	row := w.stations(3)
	c := row[2]
	c.addSwitch("mcast_snooping 1")
	source, mute := w.hostOnSwitch("source", c), w.hostOnSwitch("mute", c)
	source.takeIPv4(10)
	mute.takeIPv4(11)
	for _, m := range []*machine{mute, c} {
		m.run("nft add table ip t ; add chain ip t c { type filter hook output priority 0 ; } ; add rule ip t c ip protocol igmp drop")
	}
	own, plain := c.onBridge().join(channels[0]), mute.join(channels[2])
	w.bridgeToRow(row)
	w.stream(row[0], channels[0]).await("A B", own)
	w.stream(source, channels[2]).await("", plain)
}

// The switch has been a querier since before the daemon, and sends legacy reports only to routers.
func TestAListenerBehindASnoopingSwitchIsFound(t *testing.T) {
	needsProactive(t, "multicast to go only to its listeners")
	w := newWorld(t)
	row, outside := w.stations(3), w.mutePlainHost("switch")
	c := row[2]
	c.addSwitch()
	outside.addSwitch("mcast_startup_query_count 1 mcast_query_response_interval 10")
	outside.run("ip link set br0 type bridge mcast_querier 1") // Set with the interval, it would wait out the default one.
	w.cable(c, outside)
	c.run("ip link set to-switch master br0")
	outside.run("ip link set to-C master br0")
	old := w.hostOnSwitch("old", outside)
	old.reportAtOnce(true)
	old.takeIPv4(10)
	listener := old.join(channels[0])
	c.awaitOutput("bridge -d mdb show", "router ports on br0: to-switch")
	w.bridgeToRow(row)
	w.stream(row[0], channels[0]).await("A B", listener)
}

func TestAStreamReachesListenersOnVLANDevices(t *testing.T) {
	w := newWorld(t)
	row := w.stations(3)
	onVLAN := func(trunk *machine, n int) *machine {
		if _, err := trunk.try("ip link add link %s name vlan7 up type vlan id 7", trunk.tap.Name); err != nil {
			testenv.KernelLacks(t, "802.1Q devices")
		}
		m := &machine{t: t, ns: trunk.ns, tap: trunk.ns.Interface("vlan7")}
		m.takeIPv4(n)
		return m
	}
	row[2].addSwitch()
	far := onVLAN(w.hostOnSwitch("far", row[2]), 10)
	far.reportAtOnce(false)
	early := far.join(channels[0])
	w.bridgeToRow(row)
	source, relay := onVLAN(row[0], 11), onVLAN(row[1], 12)
	w.stream(source, channels[2]).await("A", relay.join(channels[2]))
	w.stream(source, channels[0]).await("A B", early)
}

// With B and E old, an old node relays to several listeners. With C and D, old ones lie behind a new relay.
//
//	A ── B ── C ── E
//	│    └─── D
//	F ── G
func mixedMulticast(w *world) {
	nodes := w.stations(7)
	a, b, c, d, e, f, g := nodes[0], nodes[1], nodes[2], nodes[3], nodes[4], nodes[5], nodes[6]
	w.inRange(g, f, a, b, c, e)
	w.inRange(b, d)
	w.form(nodes)
	var listeners []*net.UDPConn
	for _, m := range []*machine{b, c, d, e} {
		m.ipv4()
		listeners = append(listeners, m.join(channels[0]))
	}
	a.ipv4()
	// Each old node has a copy of its own. Past an old relay, the nearest listener serves the others.
	s := w.stream(a, channels[0])
	s.await(map[bool]string{true: "A A A B B B C C", false: "A A A B B B C"}[b.old], listeners...)
	w.stream(map[bool]*machine{true: b, false: c}[b.old], channels[0]).await("*", s.from)
}
