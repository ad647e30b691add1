package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func allEvents(c control.Client, ctx context.Context) ([]control.Event, error) { //nolint:revive // a question is a method
	return c.Events(ctx, 0)
}

// awaitEvents waits for events in the given order, each written as the start of "kind name text".
func (m *machine) awaitEvents(starts ...string) []control.Event {
	m.t.Helper()
	return await(m, allEvents, func(events []control.Event) error {
		rest := starts
		for _, e := range events {
			if len(rest) > 0 && strings.HasPrefix(fmt.Sprint(e.Kind, " ", e.Name, " ", e.Text), rest[0]) {
				rest = rest[1:]
			}
		}
		return want(len(rest) == 0, "the events %q in %+v", rest, events)
	})
}

func TestEventsTellOfANodeThatGoesAndComesBack(t *testing.T) {
	w := newWorld(t)
	nodes := w.row(3)
	a, b, c := nodes[0], nodes[1], nodes[2]
	follower, err := a.ns.Start(l2mesh("events", "--follow", "--json"))
	must(t, err)
	a.awaitEvents("started", "link_up  radio0", "neighbor_found B")
	a.pingFlow(c.ipv4()) // on demand, only a node in use is missed
	a.awaitEvents("node_found C in reach, 2 hops away through B")
	b.awaitEvents("neighbor_found C")

	mac, before := c.mac(), time.Now()
	c.stop()
	b.awaitEvents("neighbor_lost C")
	a.awaitEvents("node_lost C out of reach; its route went through B")
	if lost := askJSON[[]control.LostNode](a, "routes", "--lost"); len(lost) != 1 || lost[0].MAC != mac || lost[0].Name != "C" ||
		lost[0].LastSeen.Before(before.Add(-2*time.Second)) || lost[0].LastSeen.After(time.Now()) {
		t.Errorf("it stopped at %v, and lost are %+v", before, lost)
	}
	if routes := askJSON[[]route](a, "routes"); slices.ContainsFunc(routes, func(r route) bool { return r.Destination == mac }) {
		t.Errorf("the JSON of routes has the lost node: %+v", routes)
	}
	if out := a.ask("routes") + a.ask("events", "--since", "1h"); !containsAll(out, "LAST-SEEN\nC     "+mac.String(), "node_lost            C: out of reach") {
		t.Errorf("got\n%s", out)
	}
	if old := askJSON[[]control.Event](a, "events", "--until", "1h"); old == nil || len(old) > 0 {
		t.Errorf("an hour ago: %+v", old)
	}
	a.fails(l2mesh("events", "--since", "1h", "--until", "2h"), "which is before --since")

	c.up()
	a.awaitEvents("node_lost C", "node_found C")
	if lost := current(a, control.Client.Lost); len(lost) > 0 {
		t.Errorf("still lost: %+v", lost)
	}
	a.run("ip link set radio0 down")
	a.awaitEvents("link_down  radio0", "warning ")
	a.run("ip link set radio0 up")
	recorded := a.awaitEvents("link_down", "link_up", "warning_ended")
	eventually(t, func() error {
		lines := strings.Split(string(follower.Log()), "\n")
		for i, e := range recorded {
			var followed control.Event
			if i >= len(lines) || json.Unmarshal([]byte(lines[i]), &followed) != nil || followed.ID != e.ID {
				return fmt.Errorf("line %d is not %+v:\n%s", i+1, e, follower.Log())
			}
		}
		return nil
	})
	must(t, follower.Stop())
}

func TestEventsDoNotTakeAnIdleNodeForLost(t *testing.T) {
	needsProactive(t, "to choose the protocol")
	w := newWorld(t)
	nodes := w.stations(2)
	w.inRange(nodes...)
	for _, m := range nodes {
		m.up("--protocol", "aodv", "--ip", "none")
	}
	a := nodes[0]
	nodes[1].mac()
	eventually(t, func() error { _, err := a.ns.Output(l2mesh("ping", "-c", "1", "B")); return err })
	a.awaitEvents("node_found B")
	await(a, control.Client.Routes, func(routes []route) error { return want(len(routes) == 1, "the route to end") })
	ended := current(a, control.Client.Status).UptimeSeconds
	await(a, control.Client.Status, func(s status) error { return want(s.UptimeSeconds > ended+2, "the time in which a node is lost") })
	if out := a.ask("events") + a.ask("routes"); strings.Contains(strings.ToLower(out), "lost") {
		t.Errorf("got\n%s", out)
	}
}

func TestEventsTellOfABaseStationAndItsLease(t *testing.T) {
	w := newWorld(t)
	nodes := w.stations(2)
	w.inRange(nodes...)
	a, b := nodes[0], nodes[1]
	lan := w.site(1)
	lan.serve()
	b.up("--base-station", lan.plug(b).A.Name)
	a.up()
	a.awaitEvents("base_station_chosen B", "lease_taken")
	a.pingFlow(lan.router)
	b.stop()
	a.awaitEvents("base_station_lost B")
}

func TestTrafficIsCountedOnBothDataPaths(t *testing.T) {
	t.Parallel()
	const pings, size = 20, 1000
	for _, datapath := range []string{"auto", "user"} {
		t.Run(datapath, func(t *testing.T) {
			nodes := newWorld(t).row(3, "--datapath", datapath, "--http", "8080")
			a, b, c := nodes[0], nodes[1], nodes[2]
			a.reach(c.ipv4())
			volumes := func() map[string][2]uint64 {
				toC, atB, fromA := a.route(c), b.route(c), c.route(a)
				all := map[string][2]uint64{
					"A to node C": {toC.FramesSent, toC.BytesSent}, "B on to node C": {atB.FramesRelayed, atB.BytesRelayed},
					"C from node A": {fromA.FramesReceived, fromA.BytesReceived},
				}
				for _, m := range nodes {
					for _, n := range askJSON[[]control.Neighbor](m, "neighbors") {
						all[fmt.Sprint(m.name, " to ", n.MAC)] = [2]uint64{n.FramesSent, n.BytesSent}
						all[fmt.Sprint(m.name, " from ", n.MAC)] = [2]uint64{n.FramesReceived, n.BytesReceived}
					}
				}
				return all
			}
			before := volumes()
			a.run("ping -c %d -i 0.01 -s %d %v", pings, size, c.ipv4())
			after := volumes()
			for what, v := range after { // The hosts send a little of their own, but no frame may count twice.
				if frames, bytes := v[0]-before[what][0], v[1]-before[what][1]; len(after) != 11 || frames < pings || bytes < pings*(size+frame.UnicastHeaderLen) || bytes > pings*size*3/2 {
					t.Errorf("%s, one of %d: %d frames and %d bytes", what, len(after), frames, bytes)
				}
			}
			metrics, err := b.fetch(http.MethodGet, "http://127.0.0.1:8080/metrics", "")
			if err != nil || !containsAll(metrics, "\nl2mesh_neighbor_sent_bytes_total{", fmt.Sprintf("\nl2mesh_node_relayed_frames_total{mac=%q", c.mac())) {
				t.Errorf("%v\n%s", err, metrics)
			}
		})
	}
}

func TestASpeedTestInReverseLoadsTheWayBack(t *testing.T) {
	openAndSealed(t, func(t *testing.T, w *world, flags []string) {
		nodes := w.row(3, flags...)
		a, c := nodes[0], nodes[2]
		s := askJSON[control.Speed](a, "speedtest", "--reverse", "-t", "0.1", "C")
		if r := a.route(c); !s.Reverse || s.Bytes == 0 || s.Seconds < 0.1 || r.BytesReceived < s.Bytes || r.BytesSent > s.Bytes/2 {
			t.Errorf("the test gives %+v, and the route has %+v", s, r.Traffic)
		}
	})
}

// mixedReverse has an old A and a new B.
func mixedReverse(w *world) {
	w.row(2)[1].fails(l2mesh("speedtest", "--reverse", "A"), "too old for --reverse")
}
