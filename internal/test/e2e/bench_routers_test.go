package e2e

import (
	"bytes"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A router is a routing daemon that the benchmarks compare.
type router interface {
	contender
	// prepare does what the machines need beforehand, which no benchmark times.
	prepare(nodes []*machine)
	// start starts the daemon on the machine's links, and does not wait for it.
	start(*machine)
	// address returns the IPv4 address that the machine announces, once it has one.
	address(*machine) netip.Addr
}

// A watchableRouter also tells of its changes of route.
type watchableRouter interface {
	router
	// startWatched is like start. Its result counts the machine's events so far.
	startWatched(*machine) func() routeEvents
}

var routers = []watchableRouter{mesh{}, babeld{}}

// startAll starts the daemons of a network.
func startAll(r router, nodes []*machine) {
	r.prepare(nodes)
	for _, m := range nodes {
		r.start(m)
	}
}

// startAllWatched is like startAll. Each call of its result returns the events
// on all the machines since the call before.
func startAllWatched(r watchableRouter, nodes []*machine) func() routeEvents {
	r.prepare(nodes)
	var counters []func() routeEvents
	for _, m := range nodes {
		counters = append(counters, r.startWatched(m))
	}
	var before routeEvents
	return func() routeEvents {
		var total routeEvents
		for _, count := range counters {
			events := count()
			total.moved += events.moved
			total.lost += events.lost
		}
		recent := routeEvents{total.moved - before.moved, total.lost - before.lost}
		before = total
		return recent
	}
}

// mesh is l2mesh with its default settings.
type mesh struct{}

func (mesh) String() string                { return ours }
func (mesh) prepare([]*machine)            {}
func (mesh) start(m *machine)              { m.up() }
func (mesh) address(m *machine) netip.Addr { return m.ipv4() }

func (mesh) version(t testing.TB) string {
	out, err := l2mesh("version").Output()
	must(t, err)
	if sealedSuite {
		out = append(bytes.TrimSpace(out), ", sealed"...)
	}
	if flags := os.Getenv(flagsVariable); flags != "" {
		return strings.TrimSpace(string(out)) + " with `" + flags + "`"
	}
	return strings.TrimSpace(string(out))
}

func (mesh) startWatched(m *machine) func() routeEvents {
	m.up(logRoutes...)
	daemon := m.daemon
	return func() routeEvents { return loggedRoutes(m.t, daemon) }
}

// babeld is Babel's reference daemon with its default settings. Each machine
// announces one IPv4 address.
type babeld struct{}

func (babeld) String() string { return "babeld" }

func (babeld) version(t testing.TB) string {
	out, err := command(testenv.Tool(t, "babeld"), "-V").CombinedOutput()
	must(t, err)
	return strings.Replace(strings.TrimSpace(string(out)), "-", " ", 1)
}

// prepare also waits for IPv6 link-local addresses. Without one, babeld leaves
// an interface alone until it next looks.
func (b babeld) prepare(nodes []*machine) {
	for _, m := range nodes {
		for _, name := range m.links {
			m.run("ip address add %v/32 dev %s", b.address(m), name)
		}
	}
	for _, m := range nodes {
		for _, name := range m.links {
			eventually(m.t, func() error {
				return want(m.run("ip -6 address show dev %s scope link -tentative", name) != "", "a link-local address on %s", name)
			})
		}
	}
}

func (babeld) address(m *machine) netip.Addr {
	mac := hardwareAddress(m.t, m.ns.Interface(m.links[0])) // The lab counts these up.
	return netip.AddrFrom4([4]byte{10, 0, mac[4], mac[5]})
}

// start keeps babeld from the files of the machine's own babeld.
func (babeld) start(m *machine) {
	files := []string{"-c", os.DevNull, "-I", "", "-S", filepath.Join(m.t.TempDir(), "state")}
	var err error
	m.daemon, err = m.ns.Start(command(m.tool("babeld"), append(files, m.links...)...))
	must(m.t, err)
}

func (b babeld) startWatched(m *machine) func() routeEvents {
	updates, done := make(chan netlink.RouteUpdate), make(chan struct{})
	must(m.t, m.ns.Do(func() error { return netlink.RouteSubscribe(updates, done) }))
	m.t.Cleanup(func() { close(done) })
	var mu sync.Mutex
	var events routeEvents
	go func() {
		for u := range updates {
			mu.Lock()
			switch {
			case u.Type != unix.RTM_NEWROUTE || u.Protocol != unix.RTPROT_BABEL:
			case u.Route.Type == unix.RTN_UNREACHABLE:
				events.lost++
			default:
				events.moved++
			}
			mu.Unlock()
		}
	}()
	b.start(m)
	return func() routeEvents {
		mu.Lock()
		defer mu.Unlock()
		return events
	}
}
