package e2e

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// A world is the machines and links of one test. When the test ends, each daemon
// that it did not stop itself must still be running, and must exit with 0.
type world struct {
	t        testing.TB
	lab      *lab.Lab
	medium   *lab.Medium
	machines []*machine
	open     bool     // see newOpenWorld
	flags    []string // for every daemon
	launcher []string // runs l2mesh on every machine, in place of the binary under test
	old      []string // the names of the machines that run version 1
}

// newWorld returns an empty world, and makes the test parallel.
func newWorld(t testing.TB) *world {
	t.Helper()
	if test, ok := t.(*testing.T); ok {
		test.Parallel()
	}
	w := &world{t: t, lab: labtest.New(t)}
	if err := lab.CheckTUN(); err != nil {
		testenv.Unavailable(t, "%v", err)
	}
	t.Cleanup(w.end)
	return w
}

func (w *world) end() {
	running := slices.DeleteFunc(slices.Clone(w.machines), func(m *machine) bool { return m.daemon == nil })
	if w.t.Failed() {
		for _, m := range running {
			m.logTables()
		}
	}
	var stopped sync.WaitGroup
	for _, m := range running {
		stopped.Go(func() {
			if m.daemon.Ended() {
				w.t.Errorf("the daemon of %s ended by itself (%v):\n%s", m.name, m.daemon.Wait(), m.daemon.Log())
			} else if err := m.daemon.Stop(); err != nil {
				w.t.Errorf("stop the daemon of %s: %v\n%s", m.name, err, m.daemon.Log())
			}
		})
	}
	stopped.Wait()
}

// machine adds a machine with no links and no daemon.
func (w *world) machine(name string) *machine {
	w.t.Helper()
	ns, err := w.lab.Namespace(name)
	must(w.t, err)
	m := &machine{t: w.t, name: name, ns: ns, tap: ns.Interface("mesh0"), open: w.open, flags: w.flags, launcher: w.launcher, old: slices.Contains(w.old, name)}
	w.machines = append(w.machines, m)
	return m
}

// stations adds n machines on the medium, in range of none. The world's machines
// are named A to Z, then A1 to Z1, and so on.
func (w *world) stations(n int) []*machine {
	w.t.Helper()
	if w.medium == nil {
		var err error
		w.medium, err = w.lab.Medium()
		must(w.t, err)
	}
	var added []*machine
	for range n {
		name := fmt.Sprintf("%c", 'A'+len(w.machines)%26)
		if round := len(w.machines) / 26; round > 0 {
			name += fmt.Sprint(round)
		}
		m := w.machine(name)
		m.links = []string{m.radio().Name}
		must(w.t, w.medium.Attach(m.radio()))
		added = append(added, m)
	}
	return added
}

// inRange brings each station into range of the next.
func (w *world) inRange(chain ...*machine) {
	w.t.Helper()
	for i := 1; i < len(chain); i++ {
		must(w.t, w.medium.Connect(chain[i-1].radio(), chain[i].radio()))
	}
}

// row adds n stations that each hear only the one before and the one after.
func (w *world) row(n int, flags ...string) []*machine {
	w.t.Helper()
	row := w.stations(n)
	w.inRange(row...)
	w.form(row, flags...)
	return row
}

// cable joins two machines. On A, the interface towards B is "to-B".
func (w *world) cable(a, b *machine) *lab.Cable {
	w.t.Helper()
	c, err := w.lab.Cable(a.ns.Interface("to-"+b.name), b.ns.Interface("to-"+a.name))
	must(w.t, err)
	return c
}

// link makes a cable for the daemons of both machines to use.
func (w *world) link(a, b *machine) *lab.Cable {
	w.t.Helper()
	c := w.cable(a, b)
	a.links, b.links = append(a.links, c.A.Name), append(b.links, c.B.Name)
	return c
}

// form starts the daemons and waits until each has a route to all the others.
func (w *world) form(nodes []*machine, flags ...string) {
	w.t.Helper()
	w.formWith(nodes, nodes, flags...)
}

// formWith is like form, where only some of the nodes have yet to start.
func (w *world) formWith(nodes, starting []*machine, flags ...string) {
	w.t.Helper()
	for _, m := range starting {
		m.up(flags...)
	}
	for _, m := range nodes {
		m.awaitRoutes(nodes...)
	}
}
