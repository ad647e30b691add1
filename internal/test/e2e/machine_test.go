package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// A machine is a namespace that may run a daemon. Its methods end the test on failure.
type machine struct {
	t        testing.TB
	name     string
	ns       *lab.Namespace
	tap      lab.Interface
	links    []string     // the interfaces that its daemon is given
	daemon   *lab.Process // nil unless it should be running
	open     bool         // see newOpenWorld
	flags    []string     // its world's
	launcher []string     // its world's
	old      bool         // whether up starts version 1
}

func (m *machine) radio() lab.Interface { return m.ns.Interface("radio0") }

// up starts the daemon, and does not wait for it.
func (m *machine) up(flags ...string) {
	m.t.Helper()
	m.setLinkOffloads()
	var err error
	m.daemon, err = m.ns.Start(m.l2mesh(m.upArgs(flags...)...))
	must(m.t, err)
}

func (m *machine) upArgs(flags ...string) []string {
	flags = slices.Concat(strings.Fields(os.Getenv(flagsVariable)), m.suiteKeyFlags(), m.flags, flags)
	if m.old {
		flags = knownToVersion1(m.t, flags)
	}
	return slices.Concat([]string{"up", "--name", m.name}, flags, m.links)
}

// l2mesh returns a command that runs the machine's version of the program.
func (m *machine) l2mesh(args ...string) *exec.Cmd {
	if m.old {
		return command(os.Getenv(version1Variable), args...)
	}
	if m.launcher != nil {
		return command(m.launcher[0], slices.Concat(m.launcher[1:], args)...)
	}
	return l2mesh(args...)
}

// stop ends the daemon with SIGTERM.
func (m *machine) stop() {
	m.t.Helper()
	daemon := m.daemon
	m.daemon = nil
	must(m.t, daemon.Stop())
}

// kill ends the daemon with SIGKILL.
func (m *machine) kill() {
	m.t.Helper()
	if m.daemon.Ended() {
		m.t.Fatalf("the daemon of %s ended before it was killed", m.name)
	}
	m.daemon.Kill()
	m.daemon = nil
}

func (m *machine) tool(name string) string { m.t.Helper(); return testenv.Tool(m.t, name) }

// try runs a command line, split at spaces, and returns its standard output.
func (m *machine) try(format string, args ...any) (string, error) {
	m.t.Helper()
	words := strings.Fields(fmt.Sprintf(format, args...))
	out, err := m.ns.Output(command(m.tool(words[0]), words[1:]...))
	return string(out), err
}

// run is like try, for a command that must succeed.
func (m *machine) run(format string, args ...any) string {
	m.t.Helper()
	out, err := m.try(format, args...)
	if err != nil {
		m.t.Fatalf("%v\n%s", err, out)
	}
	return out
}

// mac returns the hardware address of the TAP, once there is one.
func (m *machine) mac() frame.MAC {
	m.t.Helper()
	await(m, control.Client.Status, func(s status) error { return want(s.MAC != nil, "a MAC") })
	return hardwareAddress(m.t, m.tap)
}

func hardwareAddress(t testing.TB, i lab.Interface) frame.MAC {
	t.Helper()
	link, err := i.Link()
	must(t, err)
	return frame.MAC(link.Attrs().HardwareAddr)
}

// ipv4 and ipv6 return the TAP's first address of their kind, once it has one.
func (m *machine) ipv4() netip.Addr { m.t.Helper(); return m.address(netip.Addr.Is4) }
func (m *machine) ipv6() netip.Addr { m.t.Helper(); return m.address(netip.Addr.Is6) }

func (m *machine) address(wanted func(netip.Addr) bool) (found netip.Addr) {
	m.t.Helper()
	eventually(m.t, func() error {
		addresses, err := m.tap.Addresses()
		if err != nil {
			return err
		}
		i := slices.IndexFunc(addresses, wanted)
		if i < 0 {
			return fmt.Errorf("%v has only the addresses %v", m.tap, addresses)
		}
		found = addresses[i]
		return nil
	})
	return found
}

// reach pings each address until it answers. The time-out starts short, so that
// benchmarks can time the wait, and grows for the sake of slow machines.
func (m *machine) reach(addresses ...netip.Addr) {
	m.t.Helper()
	for _, address := range addresses {
		start := time.Now()
		eventually(m.t, func() error {
			_, err := m.ns.Ping(address, 5*time.Millisecond+time.Since(start)/20)
			return err
		})
	}
}

// ping has iputils send three pings, each of which must be answered once.
func (m *machine) ping(address netip.Addr, options string) {
	m.t.Helper()
	for range 3 {
		out := m.run("ping -n -c 1 -W 30 %s %v", options, address)
		if !strings.Contains(out, "1 received, 0% packet loss") || strings.Contains(out, "wrong data") {
			m.t.Fatalf("ping from %s:\n%s", m.name, out)
		}
	}
}

// pingFullSize sends 1500-byte packets that the hosts may not fragment.
func (m *machine) pingFullSize(address netip.Addr) {
	m.t.Helper()
	m.ping(address, fmt.Sprint("-M do -s ", 1500-ipHeaderLen(address)-8))
}

func ipHeaderLen(address netip.Addr) int {
	if address.Is4() {
		return 20
	}
	return 40
}
