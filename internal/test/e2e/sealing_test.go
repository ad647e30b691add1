package e2e

import (
	"bytes"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/keyfile"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// sealedSuite gives suiteKey to every daemon of every test and benchmark, unless its world is open.
var (
	sealedSuite = os.Getenv("L2MESH_TEST_SEALED") != ""
	suiteKey    = keyfile.Generate()
)

// newOpenWorld is like newWorld, for a test that needs daemons without a key even in a sealed suite.
func newOpenWorld(t testing.TB) *world {
	t.Helper()
	w := newWorld(t)
	w.open = true
	return w
}

func (m *machine) suiteKeyFlags() []string {
	if !sealedSuite || m.open {
		return nil
	}
	return newKeyFile(m.t, suiteKey).flags()
}

// unsealed returns what anyone can read of a frame, in the form that an open mesh without source routes gives it.
func unsealed(f frame.Frame) frame.Frame {
	switch f := f.(type) {
	case frame.SignedControl:
		return f.Control
	case frame.SourceRouted:
		inner, _ := frame.Parse(f.Inner)
		unicast, _ := unsealed(inner).(frame.Unicast)
		unicast.HopLimit = f.HopLimit
		return unicast
	case frame.SealedUnicast:
		return frame.Unicast{HopLimit: f.HopLimit, Final: f.Final, Origin: f.Origin}
	case frame.SealedFlood:
		return frame.Flood{HopLimit: f.HopLimit, Mesh: f.Mesh, Origin: f.Origin, Boot: f.Boot, Number: f.Number}
	}
	return f
}

type keyFile struct {
	t    testing.TB
	path string
}

func newKeyFile(t testing.TB, lines ...string) keyFile {
	t.Helper()
	f := keyFile{t, filepath.Join(t.TempDir(), "mesh.key")}
	f.write(lines...)
	return f
}

func (f keyFile) write(lines ...string) {
	f.t.Helper()
	must(f.t, os.WriteFile(f.path, []byte(strings.Join(lines, "\n")), 0o600))
}

func (f keyFile) flags() []string { return []string{"--key-file", f.path} }

// newKeyFlags returns the flags for a new key.
func newKeyFlags(t testing.TB) []string { return newKeyFile(t, keyfile.Generate()).flags() }

func (m *machine) logged(text string) int { return bytes.Count(m.daemon.Log(), []byte(text)) }

func (m *machine) awaitLogged(text string, n int) {
	m.t.Helper()
	eventually(m.t, func() error {
		return want(m.logged(text) >= n, "%q %d times in the log of %s:\n%s", text, n, m.name, m.daemon.Log())
	})
}

// hangUp sends SIGHUP, and waits until the daemon logs some text once more.
func (m *machine) hangUp(text string) {
	m.t.Helper()
	before := m.logged(text)
	must(m.t, m.daemon.Signal(syscall.SIGHUP))
	m.awaitLogged(text, before+1)
}

// dropped returns the sum of the drops for some reasons.
func (m *machine) dropped(reasons ...string) (sum uint64) {
	m.t.Helper()
	drops := current(m, control.Client.Status).Drops
	for _, reason := range reasons {
		sum += drops[reason]
	}
	return sum
}

func (m *machine) awaitDropped(least uint64, reasons ...string) {
	m.t.Helper()
	eventually(m.t, func() error {
		got := m.dropped(reasons...)
		return want(got >= least, "%d drops for %v at %s, got %d", least, reasons, m.name, got)
	})
}

// A pinger sends one ping after another, so that it knows the fate of each.
type pinger struct {
	from           *machine
	answered, lost atomic.Int64
	// stop waits for the last ping. After it, slowest can be read.
	stop    func()
	slowest time.Duration
}

// keepPinging starts a pinger once the address answers.
func (m *machine) keepPinging(address netip.Addr) *pinger {
	m.t.Helper()
	m.reach(address)
	var stopped atomic.Bool
	var running sync.WaitGroup
	p := &pinger{from: m, stop: func() { stopped.Store(true); running.Wait() }}
	m.t.Cleanup(p.stop)
	running.Go(func() {
		for ; !stopped.Load(); time.Sleep(2 * time.Millisecond) {
			if took, err := m.ns.Ping(address, labtest.Patience/4); err != nil {
				p.lost.Add(1)
			} else {
				p.answered.Add(1)
				p.slowest = max(p.slowest, took)
			}
		}
	})
	return p
}

// awaitMore waits for a few more answers.
func (p *pinger) awaitMore() {
	p.from.t.Helper()
	goal := p.answered.Load() + 10
	eventually(p.from.t, func() error { return want(p.answered.Load() >= goal, "answers to the pings of %s", p.from.name) })
}

// checkNoneLost ends the pings.
func (p *pinger) checkNoneLost() {
	p.from.t.Helper()
	p.awaitMore()
	if p.stop(); p.lost.Load() > 0 {
		p.from.t.Errorf("%d pings from %s were lost, and %d answered", p.lost.Load(), p.from.name, p.answered.Load())
	}
}
