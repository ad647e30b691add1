package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// extend makes a station a base station of the site.
func (s *site) extend(m *machine, flags ...string) {
	s.t.Helper()
	m.up(append(flags, "--base-station", s.plug(m).A.Name)...)
}

// nearSite returns a site that is not serving yet, and a laptop in range of its base station.
func (w *world) nearSite() (s *site, laptop *machine) {
	w.t.Helper()
	pair := w.stations(2)
	w.inRange(pair...)
	s = w.site(1)
	s.extend(pair[0])
	return s, pair[1]
}

func TestALaptopThreeHopsOutJoinsTheWiredNetwork(t *testing.T) {
	w := newWorld(t)
	row := w.stations(4)
	w.inRange(row...)
	laptop, s, wired := row[3], w.site(1), w.machine("W")
	port := s.plug(wired).A
	wiredAddress, wiredAddress6 := s.connect(wired, port, 2), s.router6.Next()
	wired.run("ip address add %v/64 dev %s nodad", wiredAddress6, port.Name)
	s.serve("--no-ping")
	for _, m := range row[1:] {
		m.up()
	}
	selfAssigned := laptop.ipv4()
	s.extend(row[0])

	leased := laptop.leaseFrom(s)
	leased6 := laptop.address(netip.PrefixFrom(s.router6, 64).Contains)
	laptop.reach(wiredAddress, wiredAddress6, faraway6)
	wired.reach(leased, leased6)
	laptop.reachByName()
	row[1].reach(selfAssigned)
	row[0].leaseFrom(s)
	laptop.awaitNoWarning()
	out, err := laptop.ns.Output(l2mesh("status"))
	if must(t, err); !containsAll(string(out), leased.String()+"/24 from 192.168.1.1", "site.example") {
		t.Errorf("status shows:\n%s", out)
	}
}

func TestALeaseIsRenewedAndReleased(t *testing.T) {
	s, laptop := newWorld(t).nearSite()
	s.serve("--no-ping", "--dhcp-option=option:T1,3", "--dhcp-option=option:T2,600")
	laptop.up()
	leased, mac := laptop.leaseFrom(s), laptop.mac()
	s.awaitHeard("ACK", mac, s.heard("REQUEST", mac)+1)
	if again := laptop.leaseFrom(s); again != leased {
		t.Fatalf("%v became %v", leased, again)
	}
	laptop.stop()
	s.awaitHeard("RELEASE", leased, 1)
}

// betweenBaseStations starts a laptop that uses the first site, and then has both in range.
func (w *world) betweenBaseStations(first, second *site) (laptop, inUse *machine) {
	w.t.Helper()
	row := w.stations(3)
	w.inRange(row...)
	first.extend(row[0])
	row[1].up()
	row[1].leaseFrom(first)
	second.extend(row[2])
	row[1].awaitRoutes(row...)
	row[2].leaseFrom(second)
	return row[1], row[0]
}

func TestTheLeaseOutlivesItsBaseStation(t *testing.T) {
	w := newWorld(t)
	s := w.site(1)
	s.serve("--no-ping")
	laptop, inUse := w.betweenBaseStations(s, s)
	leased, mac := laptop.leaseFrom(s), laptop.mac()
	near, far := laptop.connect(s.machine, faraway)
	offers, acks := s.heard("OFFER", mac), s.heard("ACK", mac)

	inUse.kill()
	laptop.stream(near, far, megabyte)
	s.awaitHeard("ACK", mac, acks+1)
	if now := laptop.leaseFrom(s); now != leased || s.heard("OFFER", mac) != offers || strings.Contains(string(laptop.daemon.Log()), "address gone") {
		t.Fatalf("%v became %v:\n%s", leased, now, s.server.Log())
	}
}

func TestAnotherLANGivesAnotherLease(t *testing.T) {
	t.Parallel()
	for name, options := range map[string][]string{"refused": {"--dhcp-authoritative"}, "unanswered": nil} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			first, second := w.site(1), w.site(2)
			first.serve("--no-ping")
			second.serve(append(options, "--no-ping")...)
			laptop, inUse := w.betweenBaseStations(first, second)
			old := laptop.leaseFrom(first)

			if inUse.stop(); suiteOnDemand() { // only traffic shows that a base station has gone
				laptop.reach(faraway)
			}
			laptop.leaseFrom(second)
			laptop.awaitWayOut(second.router)
			laptop.reach(faraway)
			laptop.awaitHolders(old)
		})
	}
}

func TestIPDHCPFindsAServerBehindABridge(t *testing.T) {
	w := newWorld(t)
	row := w.stations(3)
	w.inRange(row...)
	s := w.site(1)
	port := s.plug(row[0]).A
	s.serve("--no-ping")
	row[0].up("--bridge", port.Name)
	row[1].up()
	row[2].up("--ip", "dhcp")

	leased := row[2].leaseFrom(s)
	row[2].reach(faraway)
	selfAssigned := func(a netip.Addr) bool { return a.IsPrivate() && a != leased }
	if got := current(row[2], control.Client.Status).Addresses; slices.ContainsFunc(got, selfAssigned) {
		t.Errorf("it has %v", got)
	}
	if s.heard("DISCOVER", row[1].mac()) > 0 {
		t.Error("--ip auto asked with no base station")
	}
}

func TestAnAddressThatANodeHasIsDeclined(t *testing.T) {
	needsProactive(t, "idle nodes to know each other")
	w := newWorld(t)
	row := w.stations(3)
	w.inRange(row...)
	s, taken := w.site(1), netip.MustParseAddr("192.168.1.150")
	row[1].up("--ip", taken.String()+"/24")
	row[2].up()
	row[2].awaitHolders(taken, row[1])
	s.extend(row[0], "--ip", "none")
	s.serve("--no-ping", fmt.Sprintf("--dhcp-host=%v,%v", row[2].mac(), taken))

	s.awaitHeard("DECLINE", taken, 1)
	row[2].awaitWarning(taken.String(), "another host has")
	row[2].awaitHolders(taken, row[1])
}

func TestAnAddressThatAWiredHostHasIsDeclined(t *testing.T) {
	w := newWorld(t)
	s, laptop := w.nearSite()
	wired := w.machine("W")
	taken := s.connect(wired, s.plug(wired).A, 150)
	laptop.up()
	s.serve("--no-ping", fmt.Sprintf("--dhcp-host=%v,%v", laptop.mac(), taken))

	s.awaitHeard("DECLINE", taken, 1)
	laptop.awaitWarning(taken.String(), "another host has")
}

func TestTheMachinesOwnRoutesKeepPrecedence(t *testing.T) {
	w := newWorld(t)
	s, laptop := w.nearSite()
	s.serve("--no-ping")
	laptop.up()
	laptop.awaitWayOut(s.router)
	laptop.awaitOutput(fmt.Sprint("ip route get ", faraway6), "dev mesh0")

	// Its own network comes later, with high metrics, and even has the same subnet.
	port := w.cable(laptop, w.machine("home")).A.Name
	laptop.run("ip address add 192.168.1.2/24 dev %s metric 20600", port)
	laptop.run("ip route add default via 192.168.1.254 dev %s metric 20600", port)
	laptop.run("ip -6 route add default dev %s metric 20600", port)
	for _, destination := range []netip.Addr{faraway, faraway6, s.router} {
		if route := laptop.run("ip route get %v", destination); !strings.Contains(route, "dev "+port) {
			t.Errorf("got %s", route)
		}
	}
	laptop.awaitOutput("cat /proc/sys/net/ipv4/conf/mesh0/arp_ignore", "1") // or the LAN may send to that port's address through the mesh
	laptop.run("ip link del %s", port)
	laptop.run("ip route del default")
	laptop.reach(faraway, faraway6)
}

func TestAFlagRefusesRoutesAndDNS(t *testing.T) {
	s, laptop := newWorld(t).nearSite()
	s.serve("--no-ping")
	laptop.up("--no-default-route")
	laptop.leaseFrom(s)
	laptop.address(netip.PrefixFrom(s.router6, 64).Contains)
	laptop.reach(s.router, s.router6)
	routes := laptop.run("ip -4 route show default") + laptop.run("ip -6 route show default")
	if dns := current(laptop, control.Client.Status).DNS; routes != "" || dns != nil {
		t.Errorf("got %+v and %s", dns, routes)
	}
}

// standIns take the place of the resolver's managers. They list nothing, and note each call.
var standIns = map[string]string{"resolvectl": noteCall, "resolvconf": noteCall, "resolv.conf": "# Generated by resolvconf\n", "calls": ""}

const (
	noteCall   = "#!/bin/sh\necho \"${0##*/} $*\" >>\"$FILES/calls\"\n"
	useStandIn = `mount --bind "$FILES/resolv.conf" /etc/resolv.conf; mount -t tmpfs run /run; mkdir /run/systemd; ln -s "$FILES" /run/systemd/resolve`
)

func TestDNSGoesOnlyToTheResolverOfTheSameNamespace(t *testing.T) {
	t.Parallel()
	for _, outcome := range []string{"systemd-resolved", "shown"} {
		t.Run(outcome, func(t *testing.T) {
			s, laptop := newWorld(t).nearSite()
			dir := laptop.upSheltered(standIns, useStandIn)
			home := map[string]*machine{"systemd-resolved": laptop, "shown": s.machine}[outcome]
			must(t, home.ns.Do(func() error {
				listener, err := net.Listen("unix", filepath.Join(dir, "io.systemd.Resolve"))
				if err == nil {
					t.Cleanup(func() { listener.Close() })
				}
				return err
			}))
			s.serve("--no-ping")
			await(laptop, control.Client.Status, func(s status) error {
				return want(s.DNS != nil && s.DNS.Handling == outcome, "%s, got %+v", outcome, s.DNS)
			})
			if out := laptop.ask("status"); strings.Contains(out, `add "nameserver 192.168.1.1"`) != (outcome == "shown") {
				t.Errorf("status:\n%s", out)
			}
			laptop.stop()
			calls, err := os.ReadFile(filepath.Join(dir, "calls"))
			must(t, err)
			if home == laptop && !regexp.MustCompile(`resolvectl dns -- mesh0 \S+ 192.168.1.1\n`).Match(calls) || home != laptop && len(calls) > 0 {
				t.Errorf("calls:\n%s", calls)
			}
		})
	}
}

func TestALeaseLeavesNothingOnAnAdministratorsTAP(t *testing.T) {
	s, laptop := newWorld(t).nearSite()
	s.serve("--no-ping")
	laptop.run("ip tuntap add mesh0 mode tap")
	before := laptop.ipSettings()
	for _, crash := range []bool{false, true} {
		laptop.up()
		laptop.awaitWayOut(s.router)
		laptop.awaitOutput("ip -6 route show default", "dev mesh0")
		if crash {
			laptop.kill()
			laptop.up("--ip", "none")
			laptop.mac()
		}
		laptop.stop()
		if after := laptop.ipSettings() + laptop.run("ip -6 route show default"); after != before {
			t.Fatalf("crash %v; before:\n%s\nafter:\n%s", crash, before, after)
		}
	}
}

func TestOnlyIPDHCPAsksOnTheUsersOwnBridge(t *testing.T) {
	s, m := newWorld(t).nearSite()
	s.serve("--no-ping")
	m.run("ip link add br0 address 02:00:00:00:b0:01 up type bridge")
	bridge := hardwareAddress(t, m.ns.Interface("br0"))
	m.up("--bridge", "br0")
	// The LAN's advertisements take longer to give an address than a lease would.
	m.awaitOutput("ip -6 address show dev br0 -tentative", "2001:db8:1:")
	m.awaitWarning("br0 is your own bridge", "--ip dhcp")
	if hosts := m.ask("hosts"); strings.Contains(hosts, bridge.String()) {
		t.Errorf("the node's own bridge is listed as a host:\n%s", hosts)
	}
	m.stop()
	if s.heard("", bridge) > 0 {
		t.Fatalf("--ip auto asked:\n%s", s.server.Log())
	}
	m.up("--bridge", "br0", "--ip", "dhcp")
	leased := m.leaseFrom(s)
	m.reach(faraway)
	m.stop()
	if left := m.run("ip -4 address show dev br0") + m.run("ip -4 route"); strings.Contains(left, leased.String()) {
		t.Errorf("left behind:\n%s", left)
	}
}
