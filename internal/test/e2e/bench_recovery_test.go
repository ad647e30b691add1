package e2e

import (
	"testing"
	"time"
)

const recoveryMethod = `Each trial has a new mesh, which first rests for 2 to 4 s. An address moves between the ends of a row
of five, and is timed from being added and announced until the middle node has pinged it. In silence, it moves from one container
to another, and is timed from the first request. The switch between two nodes drops frames over 1400 bytes, and TCP starts after the first ping. A deleted cable between two nodes
is timed from being made again until a ping crosses it. A daemon in a ring of five is timed from being started again until
each other node has pinged it. The pings are repeated, which adds up to 6 ms and a tenth.`

// A recovery builds a mesh and upsets it. What it returns is timed.
type recovery func(*world) (timed func())

func BenchmarkRecovery(b *testing.B) {
	t := newTable(b, "Moves and restarts", recoveryMethod, mesh{})
	for _, c := range []struct {
		name  string
		limit time.Duration
		upset recovery
	}{
		{"An address moves", time.Second, moveAddress},
		{"An address moves in silence", 5 * time.Second, replaceContainer},
		{"A megabyte of TCP through a switch that drops large frames", 5 * time.Second, func(w *world) func() {
			a, b := w.acrossANarrowSwitch()
			return func() { a.exchangeTCP(b, b.ipv4(), megabyte) }
		}},
		{"A deleted link returns", 2 * time.Second, deleteLink},
		{"Restart after a clean stop", 2 * time.Second, restartAfter((*machine).stop)},
		{"Restart after SIGKILL", 2 * time.Second, restartAfter((*machine).kill)},
		{"Restart after SIGKILL, sequence number about to wrap", 2 * time.Second,
			restartAfter((*machine).kill, "--initial-sequence", "4294967292")},
	} {
		took := t.figure(c.name, inSeconds, within(c.limit))
		for range *trials {
			t.start(c.name, func(w *world) {
				timed := c.upset(w)
				start := time.Now()
				timed()
				took.add(mesh{}, time.Since(start).Seconds())
			})
			time.Sleep(500 * time.Millisecond)
		}
	}
	t.finish()
}

// settle keeps rate limits that the start has stirred up out of the time.
func settle() { sleepBetween(2*time.Second, 4*time.Second) }

func moveAddress(w *world) func() {
	row := w.row(5)
	from, asker, to := row[0], row[2], row[4]
	from.takeService()
	asker.reach(service)
	settle()
	from.run("ip address del %v/32 dev mesh0", service)
	return func() {
		to.takeService()
		asker.reach(service)
	}
}

func deleteLink(w *world) func() {
	near, far := w.machine("A"), w.machine("B")
	cable := w.link(near, far)
	w.form([]*machine{near, far})
	address := far.ipv4()
	must(w.t, cable.Delete())
	settle()
	return func() {
		must(w.t, cable.Create())
		near.reach(address)
	}
}

func restartAfter(end func(*machine), flags ...string) recovery {
	return func(w *world) func() {
		ring := w.ring()
		w.form(ring, flags...)
		m := ring[2]
		w.awaitReturn(m)
		settle()
		end(m)
		return func() {
			m.up(flags...)
			w.awaitReturn(m)
		}
	}
}
