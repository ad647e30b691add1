package e2e

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// A site is a wired network: a router with a switch, br0, on which dnsmasq gives out addresses.
type site struct {
	*machine
	world   *world
	subnet  netip.Prefix
	router  netip.Addr
	router6 netip.Addr
	server  *lab.Process
}

// faraway and faraway6 are behind the router of every site, and faraway has the name farawayName.
var faraway, faraway6 = netip.MustParseAddr("203.0.113.7"), netip.MustParseAddr("2001:db8:ffff::7")

const farawayName = "faraway.example."

// site adds the network 192.168.n.0/24 and 2001:db8:n::/64. It has no server before serve.
func (w *world) site(n byte) *site {
	w.t.Helper()
	s := &site{
		machine: w.machine(fmt.Sprint("site", n)), world: w,
		router: netip.AddrFrom4([4]byte{192, 168, n, 1}), router6: netip.MustParseAddr(fmt.Sprintf("2001:db8:%d::1", n)),
	}
	s.subnet = netip.PrefixFrom(s.router, 24).Masked()
	must(w.t, s.ns.Sysctl("ipv6/conf/default/accept_dad", "0"))
	must(w.t, s.ns.Sysctl("ipv6/conf/all/forwarding", "1"))
	s.run("ip link add br0 address 02:00:00:00:51:%02x up type bridge", n)
	s.run("ip address add %v/24 dev br0", s.router)
	s.run("ip address add %v/64 dev br0", s.router6)
	s.run("ip address add %v dev lo", faraway)
	s.run("ip address add %v dev lo", faraway6)
	return s
}

// plug cables a machine to the switch. The cable's A is the machine's port.
func (s *site) plug(m *machine) *lab.Cable {
	s.t.Helper()
	cable := s.world.cable(m, s.machine)
	s.run("ip link set %s master br0", cable.B.Name)
	return cable
}

// connect gives a machine's port the address with that last byte, and a default route.
func (s *site) connect(m *machine, port lab.Interface, last byte) netip.Addr {
	s.t.Helper()
	b := s.router.As4()
	b[3] = last
	m.run("ip address add %v/24 dev %s", netip.AddrFrom4(b), port.Name)
	m.run("ip route add default via %v metric %d", s.router, 20000+int(b[2]))
	return netip.AddrFrom4(b)
}

// serve starts DHCP, router advertisements and DNS. Unless told --no-ping, dnsmasq takes 3 s for each new client.
func (s *site) serve(options ...string) {
	s.t.Helper()
	n := s.router.As4()[2]
	s.server = s.dnsmasq(append(options, "--interface=br0", "--log-dhcp", "--leasefile-ro", "--domain=site.example", "--enable-ra",
		fmt.Sprintf("--dhcp-range=192.168.%d.100,192.168.%[1]d.199,1h", n), fmt.Sprintf("--dhcp-range=2001:db8:%d::,ra-only", n),
		fmt.Sprintf("--host-record=%s,%v", farawayName, faraway))...)
}

// dnsmasq starts one that reads none of the real machine's files.
func (m *machine) dnsmasq(options ...string) *lab.Process {
	m.t.Helper()
	p, err := m.ns.Start(command(m.tool("dnsmasq"), append(options, "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts")...))
	must(m.t, err)
	eventually(m.t, func() error {
		return want(strings.Contains(string(p.Log()), "started"), "dnsmasq to start:\n%s", p.Log())
	})
	return p
}

// heard counts the DHCP messages of a kind, like "DISCOVER", between the server and a client.
func (s *site) heard(kind string, client fmt.Stringer) int {
	return countFunc(strings.Split(string(s.server.Log()), "\n"), func(line string) bool { return containsAll(line, "DHCP"+kind, client.String()) })
}

func (s *site) awaitHeard(kind string, client fmt.Stringer, n int) {
	s.t.Helper()
	eventually(s.t, func() error {
		return want(s.heard(kind, client) >= n, "%d %s for %v:\n%s", n, kind, client, s.server.Log())
	})
}

// leaseFrom waits until the machine uses a lease of the site, and returns the address.
func (m *machine) leaseFrom(s *site) netip.Addr {
	m.t.Helper()
	return await(m, control.Client.Status, func(got status) error {
		ok := got.Lease != nil && got.Lease.Server == s.router && slices.Contains(got.Addresses, got.Lease.Address.Addr())
		return want(ok, "a lease from %v, got %+v", s.router, got.Lease)
	}).Lease.Address.Addr()
}

// awaitOutput runs a command line until its output has all the words.
func (m *machine) awaitOutput(line string, words ...string) {
	m.t.Helper()
	eventually(m.t, func() error {
		out, _ := m.try("%s", line)
		return want(containsAll(out, words...), "%q from %s on %s, got %q", words, line, m.name, out)
	})
}

// awaitWayOut waits until the kernel sends the machine's packets for faraway to a router.
func (m *machine) awaitWayOut(router netip.Addr) {
	m.t.Helper()
	m.awaitOutput(fmt.Sprint("ip route get ", faraway), fmt.Sprintf("via %v ", router))
}

// upSheltered is like up, in a mount namespace of its own. There a shell first runs setUp, with the
// given files in the directory $FILES, which also comes first in PATH.
func (m *machine) upSheltered(files map[string]string, setUp string, flags ...string) (dir string) {
	m.t.Helper()
	dir, err := os.MkdirTemp("", "l2mesh-")
	must(m.t, err)
	m.t.Cleanup(func() { os.RemoveAll(dir) })
	for name, text := range files {
		must(m.t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o755))
	}
	shell := []string{"--mount", "--propagation=private", "sh", "-ec", setUp + `; exec "$@"`, "sh", binary()}
	cmd := command(m.tool("unshare"), append(shell, m.upArgs(flags...)...)...)
	cmd.Env = append(cmd.Env, "FILES="+dir, "PATH="+dir+":"+os.Getenv("PATH"))
	m.daemon, err = m.ns.Start(cmd)
	must(m.t, err)
	return dir
}

// lookUp asks a DNS server by "udp" or "tcp" for the IPv4 address of a name.
func (m *machine) lookUp(ctx context.Context, network string, server netip.Addr, name string) (netip.Addr, error) {
	resolver := net.Resolver{PreferGo: true, Dial: func(ctx context.Context, _, _ string) (conn net.Conn, err error) {
		err = m.ns.Do(func() (err error) {
			conn, err = new(net.Dialer).DialContext(ctx, network, netip.AddrPortFrom(server, 53).String())
			return err
		})
		return conn, err
	}}
	addresses, err := resolver.LookupNetIP(ctx, "ip4", name)
	if err != nil {
		return netip.Addr{}, err
	}
	return addresses[0].Unmap(), nil
}

// reachByName pings faraway by its name, through the DNS server that status shows.
func (m *machine) reachByName() {
	m.t.Helper()
	server := await(m, control.Client.Status, func(s status) error { return want(s.DNS != nil, "DNS servers") }).DNS.Servers[0]
	for _, network := range []string{"udp", "tcp"} {
		address, err := m.lookUp(m.t.Context(), network, server, farawayName)
		if must(m.t, err); address != faraway {
			m.t.Fatalf("%s is %v by %s", farawayName, address, network)
		}
	}
	m.reach(faraway)
}
