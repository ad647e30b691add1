package e2e

import (
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func TestClonesWarnAndDoNotRaceTheirSequenceNumbers(t *testing.T) {
	t.Parallel()
	for name, join := range map[string]func(w *world) (a, b, c *machine){
		"two hops apart on one medium": func(w *world) (a, b, c *machine) {
			s := w.stations(3)
			w.inRange(s...)
			return s[0], s[1], s[2]
		},
		"in range of each other": func(w *world) (a, b, c *machine) {
			s := w.stations(3)
			w.inRange(s[0], s[1], s[2], s[0])
			return s[0], s[1], s[2]
		},
		"on separate cables": func(w *world) (a, b, c *machine) {
			a, b, c = w.machine("A"), w.machine("B"), w.machine("C")
			w.link(a, b)
			w.link(b, c)
			return a, b, c
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			a, b, c := join(w)
			setLinkAddress := func(mac frame.MAC) { c.run("ip link set %s address %v", c.links[0], mac) }
			own := hardwareAddress(t, c.ns.Interface(c.links[0]))
			setLinkAddress(hardwareAddress(t, a.ns.Interface(a.links[0])))
			w.form([]*machine{a, b})
			mac := a.mac()
			c.up()
			a.awaitWarning("duplicate MAC")
			c.awaitWarning("duplicate MAC")
			w.checkNoRace(mac)

			c.stop()
			c.up("--mac", "02:00:00:00:0c:0c") // The link address is still shared.
			c.mac()
			w.checkNoRace(mac)

			setLinkAddress(own)
			a.awaitNoWarning()
			a.reach(c.ipv4())
		})
	}
}

// checkNoRace fails if a destination's sequence number keeps growing.
func (w *world) checkNoRace(destination frame.MAC) {
	w.t.Helper()
	const window = 4 * time.Second
	allowed := frame.Sequence(4) // Each new number adds two.
	if suiteRuns(frame.ZRP) {
		allowed = 60 // So does each request and reply of a node that has just started.
	}
	first := w.newestSequence(destination)
	time.Sleep(window)
	if last := w.newestSequence(destination); last-first > allowed {
		w.t.Errorf("in %v, the sequence number of %v ran from %d to %d", window, destination, first, last)
	}
}

// newestSequence returns the newest number that any node has advertised for a destination.
func (w *world) newestSequence(destination frame.MAC) (newest frame.Sequence) {
	for _, f := range w.sentSince(time.Time{}) {
		message, _ := f.parsed.(frame.Control)
		for _, record := range message.Records {
			update, _ := record.(frame.Update)
			for _, r := range update.Routes {
				if r.Destination == destination && r.Sequence.After(newest) {
					newest = r.Sequence
				}
			}
		}
	}
	return newest
}

func TestTwoMeshesShareAMediumAndIgnoreEachOther(t *testing.T) {
	w := newWorld(t)
	s := w.stations(4)
	w.inRange(s[0], s[1], s[2], s[3], s[0], s[2])
	w.inRange(s[1], s[3])
	red, blue := s[:2], s[2:]
	w.form(red, "--mesh", "red")
	w.form(blue, "--mesh", "blue")

	atRed, atBlue := red[1].inbox(), blue[1].inbox()
	awaitBroadcasts(red[0], atRed)
	fromRed := [][]byte{
		red[0].newFrame(frame.Broadcast(), 46), red[0].newFrame(frame.Broadcast(), 1500), red[0].newFrame(blue[1].mac(), 46),
	}
	must(t, red[0].tap.Send(fromRed...))
	atRed.await(fromRed[1])
	w.awaitLateCopies(red[0])
	awaitBroadcasts(blue[0], atBlue)
	for _, data := range fromRed {
		if atBlue.count(data) > 0 {
			t.Errorf("a %d-byte frame to %x crossed from red to blue", len(data), data[:6])
		}
	}
	for _, mesh := range [][]*machine{red, blue} {
		mesh[0].awaitRoutes(mesh...)
		mesh[0].awaitNoWarning()
		if got := current(mesh[0], control.Client.Neighbors); len(got) != 1 || got[0].MAC != mesh[1].mac() {
			t.Errorf("%s has the neighbors %+v, want only %s", mesh[0].name, got, mesh[1].name)
		}
	}
}
