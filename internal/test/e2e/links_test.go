package e2e

import (
	"testing"
	"time"
)

func TestALinkMayAppearLateVanishAndReturn(t *testing.T) {
	w := newWorld(t)
	a, b := w.machine("A"), w.machine("B")
	cable := w.link(a, b)
	must(t, cable.Delete())
	a.up()
	b.up()
	for range 2 {
		for _, m := range []*machine{a, b} {
			m.awaitWarning(m.links[0])
		}
		a.checkIdle()
		must(t, cable.Create())
		a.awaitRoutes(a, b)
		a.reach(b.ipv4(), b.ipv6())
		a.awaitNoWarning()
		must(t, cable.Delete())
		a.awaitRoutes(a)
	}
}

func TestALinkMayLoseCarrierOrBeSetDown(t *testing.T) {
	w := newWorld(t)
	a, b := w.machine("A"), w.machine("B")
	cable := w.link(a, b)
	w.form([]*machine{a, b})
	must(t, cable.Unplug()) // A loses carrier, and B's interface is down.
	for _, m := range []*machine{a, b} {
		m.awaitRoutes(m)
		m.checkIdle()
	}
	must(t, cable.Plug())
	a.reach(b.ipv4())
}

// checkIdle fails if the daemon is in a busy loop. Processor time, unlike the
// time of day, does not grow with the load on the machine.
func (m *machine) checkIdle() {
	m.t.Helper()
	const window = time.Second
	before := m.processorTime()
	time.Sleep(window)
	if used := m.processorTime() - before; used > window/10 {
		m.t.Errorf("with nothing to do, the daemon of %s ran for %v of %v", m.name, used, window)
	}
}
