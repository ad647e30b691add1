package e2e

import (
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func TestOurAddressesReturnAfterOthersChangeTheTAP(t *testing.T) {
	row := newWorld(t).row(2)
	a, b := row[0], row[1]
	ipv4, ipv6 := a.ipv4(), a.ipv6()
	for _, commands := range [][]string{
		{"ip address flush dev mesh0"},
		{"ip link set mesh0 down", "ip link set mesh0 up"},
	} {
		for _, line := range commands {
			a.run("%s", line)
		}
		if got4, got6 := a.ipv4(), a.ipv6(); got4 != ipv4 || got6 != ipv6 {
			t.Fatalf("after %q: got %v and %v, want %v and %v", commands, got4, got6, ipv4, ipv6)
		}
		b.reach(ipv4, ipv6)
		b.awaitHolders(ipv4, a)
		b.awaitHolders(ipv6, a)
	}
}

func TestANodeDoesNotGiveWayToItsOwnFramesFromAnotherMAC(t *testing.T) {
	t.Parallel()
	for _, device := range []string{"mesh0", "mesh0-br"} {
		t.Run(device, func(t *testing.T) {
			w := newWorld(t)
			m := w.stations(1)[0]
			if device == "mesh0" {
				m.up()
			} else {
				m.up("--bridge", w.site(1).plug(m).A.Name)
				m.awaitOutput("bridge -d link show dev mesh0", "state forwarding", " flood on")
			}
			own := func() []netip.Addr { return current(m, control.Client.Status).Addresses }
			eventually(t, func() error { return want(slices.ContainsFunc(own(), netip.Addr.Is4), "an IPv4 address") })
			disguised := binding{mac: frame.MAC{2, 0, 0, 0, 0xbb, 1}, address: own()[0]}
			// Claims are weighed in order, so the node has dealt with the first when it lists the second.
			later := binding{mac: frame.MAC{2, 0, 0, 0, 0xbb, 2}, address: lanIPv4(30)}
			m.run("ip address add %v/24 dev %s", later.address, device)
			m.awaitBinding(binding{mac: m.mac(), address: later.address})

			// After a long pause, as a busy machine makes it, the daemon drops the frames and listens to its LAN anew. Then they go again.
			stale := func() uint64 {
				drops := current(m, control.Client.Status).Drops
				return drops["node_stalled"] + drops["standby"]
			}
			for listed := false; !listed; {
				disguised.mac[4]++
				awaitListed(m, device, frame.MAC{2, 0, 0, 0, disguised.mac[4], 3})
				dropped := stale()
				must(t, m.daemon.Signal(syscall.SIGSTOP)) // so that the frame surely leaves before the MAC is put back
				m.run("ip link set %s address %v", device, disguised.mac)
				must(t, m.ns.Interface(device).Send(disguised.ask(lanIPv4(99)), later.ask(lanIPv4(99))))
				must(t, m.daemon.Signal(syscall.SIGCONT))
				await(m, control.Client.Hosts, func(hosts []host) error {
					listed = slices.ContainsFunc(hosts, func(h host) bool { return later == binding{h.MAC, h.VLAN, h.Address} })
					return want(listed || stale() > dropped, "%v among %d hosts", later, len(hosts))
				})
			}
			if hosts := current(m, control.Client.Hosts); slices.ContainsFunc(hosts, func(h host) bool { return h.MAC == disguised.mac }) {
				t.Errorf("it lists %v", hosts)
			}
			if !slices.Contains(own(), disguised.address) {
				t.Errorf("it gave up %v", disguised.address)
			}
		})
	}
}

func TestHostsUnlearnAMACThatTheTAPHadForAMoment(t *testing.T) {
	row := newWorld(t).row(2)
	a, b := row[0], row[1]
	address, stray := a.ipv4(), frame.MAC{2, 0, 0, 0, 0xbb, 1}
	b.reach(address)
	a.run("ip link set mesh0 address %v", stray)
	for range 2 { // the second time as by a frame that had to wait for its route
		b.run("ip neighbor replace %v lladdr %v dev mesh0 nud stale", address, stray)
		b.awaitCached(address, a.mac())
	}
}

// awaitListed waits until the node learns the hosts behind a device, which it does not while it listens to a LAN.
func awaitListed(m *machine, device string, newHost frame.MAC) {
	m.t.Helper()
	witness := binding{mac: newHost, address: lanIPv4(31)}
	await(m, control.Client.Hosts, func(hosts []host) error {
		must(m.t, m.ns.Interface(device).Send(witness.ask(lanIPv4(99))))
		return want(slices.ContainsFunc(hosts, func(h host) bool { return h.MAC == witness.mac }), "a plain host")
	})
}

func TestAdvertisedAddressesFollowTheKernel(t *testing.T) {
	row := newWorld(t).row(3)
	a, c := row[0], row[2]
	for _, added := range []netip.Prefix{netip.MustParsePrefix("192.0.2.7/24"), netip.MustParsePrefix("2001:db8::7/64")} {
		a.run("ip address add %v dev mesh0", added)
		c.awaitHolders(added.Addr(), a)
		a.run("ip address del %v dev mesh0", added)
		c.awaitHolders(added.Addr())
	}
}

func TestTheProtocolListFollowsWhatTheTAPHasAndUses(t *testing.T) {
	row := newWorld(t).row(3, "--ip", "none")
	a, c := row[0], row[2]
	awaitListed := func(name string, wanted bool) {
		t.Helper()
		eventually(t, func() error {
			list := c.route(a).Protocols
			listed := slices.ContainsFunc(list, func(p control.Protocol) bool { return p.Name == name })
			return want(listed == wanted, "%s listed: %t, got %v", name, wanted, list)
		})
	}
	awaitListed("ipv6", true) // The kernel's link-local address.
	awaitListed("ipv4", false)
	awaitListed("0x88b6", false)

	a.run("ip address add 192.0.2.7/24 dev mesh0")
	awaitListed("ipv4", true)
	must(t, a.tap.Send(a.newFrame(c.mac(), 46)))
	awaitListed("0x88b6", true)

	must(t, a.ns.Sysctl("ipv6/conf/mesh0/disable_ipv6", "1"))
	awaitListed("ipv6", false)
	a.run("ip address del 192.0.2.7/24 dev mesh0")
	awaitListed("ipv4", false)
}

func TestAnAdministratorsTAPIsUsedAndKept(t *testing.T) {
	w := newWorld(t)
	s := w.stations(2)
	w.inRange(s...)
	a, b := s[0], s[1]
	a.run("ip tuntap add mesh0 mode tap")
	a.run("ip address add 192.0.2.7/24 dev mesh0")
	before := a.hostState()
	w.form(s)
	b.awaitHolders(ip("192.0.2.7"), a)
	b.reach(a.address(netip.MustParsePrefix("10.242.0.0/16").Contains), a.ipv6())
	a.stop()
	a.awaitHostState(before)
}

func TestExitSaysGoodbyeAndLeavesTheHostAsItWas(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		t.Run(signal.String(), func(t *testing.T) {
			w := newWorld(t)
			s := w.stations(2)
			w.inRange(s...)
			a, b := s[0], s[1]
			before := a.hostState()
			w.form(s)
			a.reach(b.ipv4(), b.ipv6())

			start, daemon := time.Now(), a.daemon
			must(t, daemon.Signal(signal))
			eventually(t, func() error { return want(daemon.Ended(), "the daemon to exit") })
			a.stop()
			w.awaitRecords(start, a, frame.RecordGoodbye, 1)
			a.awaitHostState(before)
			b.awaitRoutes(b)
		})
	}
}

// hostState describes the interfaces, addresses and routes, once the kernel has
// finished its own IPv6 start-up on the radio.
func (m *machine) hostState() string {
	m.t.Helper()
	m.awaitSettled("radio0")
	// A TAP's queueing discipline stays once it has been up.
	state := qdiscPattern.ReplaceAllString(m.run("ip address show"), "")
	routes := strings.Split(m.run("ip route show table all"), "\n")
	slices.Sort(routes) // A link that has been down has its own last.
	return state + m.run("ip -details link show radio0") + strings.Join(routes, "\n") + m.run("ip rule show")
}

// awaitSettled waits until the kernel has given an interface its own IPv6 address.
func (m *machine) awaitSettled(name string) {
	m.t.Helper()
	eventually(m.t, func() error {
		return want(m.run("ip -6 address show dev %s -tentative", name) != "", "an IPv6 address on %s of %s", name, m.name)
	})
}

var qdiscPattern = regexp.MustCompile(`qdisc \S+ `)

func (m *machine) awaitHostState(before string) {
	m.t.Helper()
	eventually(m.t, func() error {
		after := m.hostState()
		return want(after == before, "the host as it was:\n%s\ngot:\n%s", before, after)
	})
}
