package e2e

import (
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// A campus is a row of three nodes with an access point at each end. A host roams between those, and
// no port ever loses its carrier. Another host stays on the first node's Linux bridge.
type campus struct {
	*world
	home, middle, away *machine
	roamer, stayer     *machine
	atRoamer, atStayer inbox
}

func accessPoint(node *machine) lab.Interface { return node.ns.Interface("ap0") }

// campus starts with the roamer at home. The flags say how the two ends take their LANs.
func (w *world) campus(homeFlag, awayFlag string) *campus {
	w.t.Helper()
	row := w.stations(3)
	w.inRange(row...)
	c := &campus{world: w, home: row[0], middle: row[1], away: row[2], roamer: w.mutePlainHost("roamer")}
	c.roamer.tap = c.roamer.radio()
	for _, radio := range []lab.Interface{c.roamer.tap, accessPoint(c.home), accessPoint(c.away)} {
		must(w.t, w.medium.Attach(radio))
	}
	c.home.addSwitch()
	c.home.run("ip link set ap0 master br0")
	c.stayer = w.hostOnSwitch("stayer", c.home)
	c.home.up(homeFlag, "br0")
	c.middle.up()
	c.away.up(awayFlag, "ap0")
	for _, m := range row {
		m.awaitRoutes(row...)
	}
	// A visitor shows when the far node forwards.
	visitor := w.mutePlainHost("visitor")
	visitor.tap = visitor.radio()
	must(w.t, w.medium.Attach(visitor.tap))
	must(w.t, w.medium.Connect(visitor.tap, accessPoint(c.away)))
	c.moveTo(c.home)
	inboxes := awaitJoined(c.roamer, c.stayer, visitor)
	c.atRoamer, c.atStayer = inboxes[0], inboxes[1]
	return c
}

func (c *campus) moveTo(node *machine) {
	c.t.Helper()
	must(c.t, c.medium.Move(c.roamer.tap, accessPoint(node)))
}

// follow has the roamer send one frame, to the middle node so that no other LAN sees it. It returns
// once both the middle node and the host that stays reach the roamer.
func (c *campus) follow() {
	c.t.Helper()
	must(c.t, c.roamer.tap.Send(c.roamer.newFrame(hardwareAddress(c.t, c.middle.tap), 46)))
	for _, from := range []*machine{c.stayer, c.middle} {
		from.repeatUntil(c.atRoamer, from.newFrame(c.roamer.hostMAC(), 46))
	}
}

// awaitReleased waits until no node but the given one claims the roamer. One that has yet to hear
// of a move would take the frame after a return for nothing new.
func (c *campus) awaitReleased(at *machine) {
	c.t.Helper()
	roamer, node := c.roamer.hostMAC(), at.mac()
	for _, m := range []*machine{c.home, c.away} {
		await(m, control.Client.Hosts, func(hosts []control.Host) error {
			elsewhere := slices.ContainsFunc(hosts, func(h control.Host) bool { return h.MAC == roamer && h.Node != node })
			return want(!elsewhere, "the roamer at no node but %s, got %v", at.name, hosts)
		})
	}
}

// roamings are the kinds of node that a host can move between.
var roamings = []struct{ name, homeFlag, awayFlag string }{
	{"between bridging nodes", "--bridge", "--bridge"},
	{"from a base station's LAN", "--base-station", "--bridge"},
	{"to a base station's LAN", "--bridge", "--base-station"},
}

func TestAHostThatMovesIsFollowedAfterOneFrame(t *testing.T) {
	t.Parallel()
	for _, r := range roamings {
		t.Run(r.name, func(t *testing.T) {
			c := newWorld(t).campus(r.homeFlag, r.awayFlag)
			for _, node := range []*machine{c.away, c.home, c.away} {
				c.moveTo(node)
				c.follow()
				c.roamer.repeatUntil(c.atStayer, c.roamer.newFrame(c.stayer.hostMAC(), 46))
				c.awaitReleased(node)
			}
		})
	}
}

func TestARoamingHostKeepsItsTCPConnection(t *testing.T) {
	c := newWorld(t).campus("--bridge", "--bridge")
	c.stayer.takeIPv4(10)
	address := c.roamer.takeIPv4(11)
	near, far := c.stayer.connect(c.roamer, address)
	for _, node := range []*machine{c.away, c.home, c.away} {
		c.moveTo(node)
		c.roamer.stream(far, near, megabyte)
		c.stayer.stream(near, far, megabyte)
		c.middle.awaitHostAt(c.roamer.hostMAC(), node)
	}
}
