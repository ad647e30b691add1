package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// mixedTest is the one test for which TestMain builds version 1.
const mixedTest = "TestOldAndNewNodesMesh"

// Each scenario runs in each mode. Old nodes get only those of a mode's flags that version 1 has.
// In every scenario, the one link of each node is radio0.
var mixedModes = []struct {
	name   string
	sealed bool
	flags  []string
}{
	{name: "open"},
	{name: "sealed", sealed: true},
	{name: "radio", flags: []string{"--radio", "radio0"}},
}

var mixedScenarios = []struct {
	name string
	play func(*world)
	// casts has the nodes that are old, for each run. A second one gives each kind the other's part.
	casts []string
}{
	{"row", mixedRow, []string{"AC"}},
	{"crowd", mixedCrowd, []string{"ACF"}},
	{"silent break", mixedBreak, []string{"ACE", "BD"}},
	{"restart", mixedRestart, []string{"ACE", "BD"}},
	{"upgrade", mixedUpgrade, []string{"ABC"}},
	{"speed test in reverse", mixedReverse, []string{"A"}},
	{"plain hosts", mixedPlainHosts, []string{"A", "BC"}},
	{"multicast", mixedMulticast, []string{"BE", "CD"}},
	{"LAN of bridges", mixedLAN("--bridge"), []string{"AC", "BD"}},
	{"LAN of base stations", mixedLAN("--base-station"), []string{"AC"}},
}

func TestOldAndNewNodesMesh(t *testing.T) {
	needVersion1(t)
	t.Parallel()
	t.Run("ad hoc", mixedCell)
	t.Run("802.11s", mixedMeshPoints)
	for _, mode := range mixedModes {
		for _, scenario := range mixedScenarios {
			for _, old := range scenario.casts {
				t.Run(fmt.Sprintf("%s/%s/old %s", mode.name, scenario.name, old), func(t *testing.T) {
					w := newOpenWorld(t) // The mode decides, also in a sealed suite.
					w.old, w.flags = strings.Split(old, ""), mode.flags
					if mode.sealed {
						w.flags = slices.Concat(w.flags, newKeyFlags(t))
					}
					scenario.play(w)
					for _, m := range w.machines {
						if m.daemon != nil {
							m.checkVersion()
						}
					}
				})
			}
		}
	}
}

// Each kind relays between two nodes of the other.
func mixedRow(w *world) {
	row := w.row(4)
	checkOneMesh(w, row)
	for i, m := range row { // The others have its profile, so this travels as a change.
		address := m.takeIPv4(10 + i)
		for _, other := range row {
			other.awaitHolders(address, m)
		}
	}
	row[0].exchangeTCP(row[3], row[3].ipv4(), megabyte)
}

// A to D all hear each other, so each has neighbors of both kinds. A new node hangs on an old one, and
// an old on a new: they miss a flood if that one wrongly leaves it to the others.
//
//	E ── A ─── B ── F
//	     │  ╳  │
//	     C ─── D
func mixedCrowd(w *world) {
	nodes := w.stations(6)
	a, b, c, d, e, f := nodes[0], nodes[1], nodes[2], nodes[3], nodes[4], nodes[5]
	w.inRange(e, a, b, f)
	w.inRange(a, c, d, b, c)
	w.inRange(a, d)
	w.form(nodes)
	a.awaitNeighbors(b, c, d, e)
	b.awaitNeighbors(a, c, d, f)
	c.awaitNeighbors(a, b, d)
	d.awaitNeighbors(a, b, c)
	checkOneMesh(w, nodes)
}

// The break is between the kinds, and the news of it has to cross from one to the other.
func mixedBreak(w *world) {
	ring := w.ring()
	w.form(ring)
	a, b, c, d, e := ring[0], ring[1], ring[2], ring[3], ring[4]
	a.awaitNextHop(c, b)
	c.awaitNextHop(a, b)
	w.watchForLoops(c)

	w.impair(b, c, brokenLink)
	a.awaitNextHop(c, e)
	b.awaitNextHop(c, a)
	c.awaitNextHop(b, d)
	w.awaitReturn(c)
	checkBroadcastsOnce(w.t, awaitJoined(ring...))

	w.impair(b, c, goodLink)
	b.awaitNextHop(c, c)
	c.awaitNextHop(b, b)
	w.awaitReturn(c)
}

// Both neighbors of the node that restarts are of the other kind.
func mixedRestart(w *world) {
	ring := w.ring()
	w.form(ring)
	c := ring[2]
	w.watchForLoops(c)
	for _, end := range []func(){c.kill, c.stop} {
		end()
		c.up()
		w.awaitReturn(c)
		checkBroadcastsOnce(w.t, awaitJoined(ring...))
	}
}

// A mesh is upgraded node by node, the relay first, and then the relay goes back to version 1.
func mixedUpgrade(w *world) {
	row := w.row(3)
	for _, m := range []*machine{row[1], row[0], row[2], row[1]} {
		mac, ipv4, ipv6 := m.mac(), m.ipv4(), m.ipv6()
		w.awaitReturn(m)
		m.stop()
		m.old = !m.old
		m.up()
		m.checkVersion()
		if m.mac() != mac || m.ipv4() != ipv4 || m.ipv6() != ipv6 {
			w.t.Fatalf("%s was %v at %v and %v, and is now %v at %v and %v", m.name, mac, ipv4, ipv6, m.mac(), m.ipv4(), m.ipv6())
		}
		w.awaitReturn(m)
		checkBroadcastsOnce(w.t, awaitJoined(row...))
	}
	checkOneMesh(w, row)
}

func mixedPlainHosts(w *world) {
	row, near, far := w.bridgedRow()
	for _, m := range row { // Once a host has an address, that alone would list it.
		m.awaitHostAt(near.hostMAC(), row[0])
		m.awaitHostAt(far.hostMAC(), row[2])
	}
	back, address, address6 := near.takeIPv4(10), far.takeIPv4(11), far.takeIPv6(11)
	near.takeIPv6(10)
	near.reach(address, address6)
	for _, m := range row {
		m.awaitHolders(back, row[0])
		m.awaitHolders(address, row[2])
	}
	near.pingFullSize(address)
	near.exchangeTCP(far, address6, megabyte)
	checkBroadcastsOnce(w.t, awaitJoined(near, far, row[1]))
}

// One member of each kind shares the LAN. The lower MAC leads, whichever kind has it, and then dies.
func mixedLAN(flag string) func(*world) {
	return func(w *world) {
		// To an old node a radio is a cable, and cheaper. A laptop might then keep the further base station.
		w.flags = slices.Concat(w.flags, []string{"--link-cost", "radio0=100"})
		l := w.sharedLAN()
		checkBroadcastsOnce(w.t, l.start(flag))
		l.wired.takeIPv4(10)
		l.wired.reach(lanIPv4(20), lanIPv4(21))
		for _, m := range l.members {
			await(m, control.Client.Status, func(s status) error {
				others := slices.DeleteFunc(s.Warnings, func(text string) bool { return containsAll(text, "no DHCP server") }) // the LAN has none
				return want(len(others) == 0, "no warning, got %q", others)
			})
		}

		byMAC := slices.SortedFunc(slices.Values(l.members), func(a, b *machine) int { return a.mac().Compare(b.mac()) })
		byMAC[0].kill()
		for _, m := range l.laptops {
			m.awaitRoutes(byMAC[1], l.laptops[0], l.laptops[1])
		}
		checkBroadcastsOnce(w.t, awaitJoined(l.wired, l.laptops[0], l.laptops[1]))
		l.wired.reach(lanIPv4(20), lanIPv4(21))
	}
}

// checkOneMesh checks that each node knows every other by name and address and gets frames to it, and
// that each broadcast arrives once. Full-size frames fit no link, so they travel as fragments.
func checkOneMesh(w *world, nodes []*machine) {
	w.t.Helper()
	for _, in := range awaitJoined(nodes...) {
		to := in.owner
		for _, from := range nodes {
			if from == to {
				continue
			}
			if got := from.route(to).Destination; got != to.mac() {
				w.t.Errorf("%s has the name %s for %v, want it for %v", from.name, to.name, got, to.mac())
			}
			from.awaitHolders(to.ipv4(), to)
			from.awaitHolders(to.ipv6(), to)
			from.reach(to.ipv4(), to.ipv6())
			from.deliver(in, from.newFrame(to.mac(), 46), from.newFrame(to.mac(), 1500))
		}
	}
	testBroadcasts(w, nodes)
}

// awaitNeighbors waits until the nodes are two-way neighbors, and none is suspect.
func (m *machine) awaitNeighbors(nodes ...*machine) {
	m.t.Helper()
	await(m, control.Client.Neighbors, func(neighbors []control.Neighbor) error {
		for _, node := range nodes {
			if !slices.ContainsFunc(neighbors, func(n control.Neighbor) bool { return n.Name == node.name && n.TwoWay && !n.Suspect }) {
				return fmt.Errorf("%s is no working neighbor: %+v", node.name, neighbors)
			}
		}
		return nil
	})
}
