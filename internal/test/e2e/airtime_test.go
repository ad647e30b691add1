package e2e

import (
	"net"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func TestALinkNamedAsARadioHasItsCostAndShowsItsShareOfTheAir(t *testing.T) {
	w := newWorld(t)
	nodes := w.stations(2)
	a, b := nodes[0], nodes[1]
	w.inRange(a, b)
	a.up("--radio", "radio0")
	b.up() // The two ends need not agree.
	a.reach(b.ipv4())
	if link := current(a, control.Client.Status).Links[0]; !link.Radio || link.ControlAirShare == nil || *link.ControlAirShare <= 0 {
		t.Errorf("A's link is %+v", link)
	}
	if link := current(b, control.Client.Status).Links[0]; link.Radio || link.ControlAirShare != nil {
		t.Errorf("B's link is %+v", link)
	}
	if there, back := a.route(b).Metric, b.route(a).Metric; there < 100 || back >= 100 {
		t.Errorf("the metrics are %d and %d", there, back)
	}
	out, err := a.ns.Output(l2mesh("status"))
	if must(t, err); !strings.Contains(string(out), "% of the air") {
		t.Errorf("status says:\n%s", out)
	}
}

// Hellos would end the flow's outage too, but they would not bring probes.
func TestTrafficOnARadioEarnsProbesAndARepair(t *testing.T) {
	w := newWorld(t)
	nodes := w.ring()
	w.form(nodes, "--radio", "radio0")
	a, b, c := nodes[0], nodes[1], nodes[2]
	a.udpFlow(c, c.ipv4())
	w.checkCarries(flowRate/4, hop{a.radio(), b.radio()}, hop{b.radio(), c.radio()})
	for _, m := range []*machine{a, b} {
		w.awaitRecords(time.Now(), m, frame.RecordProbe, 10)
	}
	w.impair(b, c, brokenLink)
	w.checkCarries(flowRate/4, hop{a.radio(), nodes[4].radio()}, hop{nodes[4].radio(), nodes[3].radio()}, hop{nodes[3].radio(), c.radio()})
}

func TestANeighborBehindADeepQueueIsKept(t *testing.T) {
	needsProactive(t, "a route to outlast suspicion")
	t.Parallel()
	for name, flags := range map[string][]string{"cable": nil, "radio": {"--radio", "radio0"}} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			row := w.row(2, append(flags, logRoutes...)...)
			a, b := row[0], row[1]
			a.reach(b.ipv4())
			// The queue is in the middle, as a radio's at the end of a cable is, so control frames get no priority.
			must(t, w.medium.Throttle(a.radio(), b.radio(), 3_000_000, 4*time.Second))
			pings := a.pingFlow(b.ipv4())
			a.keepQueueFull(b, func() bool {
				// Replies have come for longer than any time-out.
				_, replies := pings.since(time.Time{})
				return len(replies) > 0 && replies[len(replies)-1].Sub(replies[0]) > 15*time.Second || a.logged("neighbor lost") > 0
			})
			for _, m := range row {
				if m.logged("neighbor lost") > 0 || loggedRoutes(t, m.daemon).lost > 0 {
					t.Errorf("%s gave up:\n%s", m.name, m.daemon.Log())
				}
			}
			if n := current(a, control.Client.Neighbors)[0]; n.RTTSeconds < 2 {
				t.Errorf("A took no late answer: %+v", n)
			}
		})
	}
}

// keepQueueFull sends 6 Mbit/s from the machine's radio to another's, beside the mesh, until done.
func (m *machine) keepQueueFull(to *machine, done func() bool) {
	m.t.Helper()
	m.run("ip address add 192.0.2.1/24 dev radio0")
	to.run("ip address add 192.0.2.2/24 dev radio0")
	m.run("ip neighbor add 192.0.2.2 lladdr %v dev radio0", hardwareAddress(m.t, to.radio()))
	far := to.listenPacket("udp4", "192.0.2.2:0")
	defer far.Close()
	// A socket's frames count against its buffer while they wait, so one socket cannot fill the queue.
	var sockets []net.PacketConn
	for range 32 {
		sockets = append(sockets, m.listenPacket("udp4", ":0"))
		defer sockets[len(sockets)-1].Close()
	}
	for i, start := 0, time.Now(); i%100 != 0 || !done(); i++ {
		time.Sleep(time.Until(start.Add(time.Duration(i) * 2 * time.Millisecond)))  // A ticker would skip what a busy machine misses.
		_, _ = sockets[i%len(sockets)].WriteTo(make([]byte, 1450), far.LocalAddr()) // The queue drops half.
	}
}
