package e2e

import (
	"net/netip"
	"regexp"
	"slices"
	"syscall"
	"testing"

	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func (s *site) subnet6() netip.Prefix { return netip.PrefixFrom(s.router6, 64).Masked() }

// The base station has a Linux bridge with an address that it is managed by.
func TestAWiredHostAndALaptopThreeHopsOutReachEachOther(t *testing.T) {
	w := newWorld(t)
	row, s := w.stations(4), w.site(1)
	w.inRange(row...)
	base, laptop, wired := row[0], row[3], w.hostOnSwitch("wired", s.machine)
	base.addSwitch()
	base.run("ip link set %s master br0", s.plug(base).A.Name)
	managed := s.connect(base, base.ns.Interface("br0"), 2)
	address, address6 := wired.takeIPv4(10), wired.takeIPv6(10)
	s.serve("--no-ping")
	base.up("--base-station", "br0")
	for _, m := range row[1:] {
		m.up()
	}

	leased, advertised := laptop.leaseFrom(s), laptop.address(s.subnet6().Contains)
	wired.reach(leased, advertised, managed)
	laptop.reach(address, address6, managed, faraway6)
	base.reach(faraway, leased)
	laptop.pingFullSize(address6)
	wired.exchangeTCP(laptop, leased, megabyte)

	laptop.awaitBaseStation(base)
	base.awaitBaseStation(base)
	routes := current(laptop, control.Client.Routes)
	if marked := slices.DeleteFunc(slices.Clone(routes), func(r route) bool { return !r.Default && !r.BaseStation }); len(routes) > len(row) ||
		len(routes) < len(row) && !suiteOnDemand() || len(marked) != 1 || marked[0].Name != base.name || marked[0].Hops != 3 {
		t.Errorf("the routes are %+v", routes)
	}
	out, err := laptop.ns.Output(l2mesh("routes"))
	if must(t, err); !regexp.MustCompile(`(?m)^A .*default,base-station( |$)`).Match(out) {
		t.Errorf("routes shows:\n%s", out)
	}
}

func TestBaseStationsOnDifferentLANsJoinThemAndKeepTheirServers(t *testing.T) {
	w := newWorld(t)
	row, sites := w.stations(4), []*site{w.site(1), w.site(2)}
	w.inRange(row...)
	bases, laptops := []*machine{row[0], row[3]}, row[1:3]
	var wired []*machine
	for i, s := range sites {
		wired = append(wired, w.hostOnSwitch("wired"+bases[i].name, s.machine))
		wired[i].takeIPv4(10 + i)
		must(t, wired[i].ns.Sysctl("ipv6/conf/all/disable_ipv6", "0"))
		bases[i].up("--base-station", s.plug(bases[i]).A.Name)
		laptops[i].up()
	}
	for _, m := range row {
		m.awaitRoutes(row...)
	}
	for i, m := range laptops {
		m.awaitBaseStation(bases[i])
	}
	checkBroadcastsOnce(t, awaitJoined(slices.Concat(wired, laptops)...))
	wired[0].exchangeTCP(wired[1], lanIPv4(11), megabyte)

	for _, s := range sites {
		s.serve("--no-ping")
	}
	for i, s := range sites {
		laptops[i].leaseFrom(s)
		laptops[i].address(s.subnet6().Contains)
		wired[i].address(s.subnet6().Contains)
	}
	awaitJoined(slices.Concat(wired, laptops)...) // These follow the advertisements, wherever those went.
	for i, other := range []*site{sites[1], sites[0]} {
		for _, m := range []*machine{laptops[i], wired[i]} {
			addresses, err := m.tap.Addresses()
			if must(t, err); slices.ContainsFunc(addresses, other.subnet6().Contains) {
				t.Errorf("%s has %v", m.name, addresses)
			}
		}
	}
}

// Until the node has looked for others on the LAN, it would carry the same broadcasts as they do.
func TestAPortThatIsPluggedInWaitsForTheNode(t *testing.T) {
	w := newWorld(t)
	a, laptop := w.withPort()
	far := w.machines[2].tap
	a.up("--base-station", "to-h")
	laptop.reach(lanIPv4(10))
	must(t, far.Down())
	laptop.awaitBaseStation(nil)

	must(t, a.daemon.Signal(syscall.SIGSTOP))
	must(t, far.Up())
	a.awaitOutput("ip link show to-h", "LOWER_UP", "state DORMANT")
	a.awaitOutput("bridge link show dev to-h", "state disabled")
	must(t, a.daemon.Signal(syscall.SIGCONT))
	laptop.reach(lanIPv4(10))
	a.stop()
	a.awaitOutput("ip link show to-h", "state UP mode DEFAULT")
}

func TestAPortThatIsTakenForAnotherBridgeForwardsThere(t *testing.T) {
	a, laptop := newWorld(t).withPort()
	a.up("--base-station", "to-h")
	laptop.reach(lanIPv4(10))
	a.setUp("link add office up type bridge", "link set to-h master office")
	a.awaitOutput("ip link show to-h", "master office", "state UP mode DEFAULT")
}
