package e2e

import (
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

const plainHosts series = 'h'

// A throng is any number of made-up hosts on one port, two hops from a laptop. No machine has an
// address, so that nothing else changes what the nodes advertise.
type throng struct {
	*world
	node, laptop, port *machine
	atLaptop, atPort   inbox
}

func (w *world) throng(flag string) *throng {
	w.t.Helper()
	row := w.stations(3)
	w.inRange(row...)
	for _, m := range row {
		must(w.t, m.ns.Sysctl("ipv6/conf/default/disable_ipv6", "1"))
		must(w.t, m.ns.Sysctl("ipv6/conf/all/disable_ipv6", "1"))
	}
	g := &throng{world: w, node: row[0], laptop: row[2], port: w.hostOnPort("hosts", row[0])}
	g.node.up("--ip", "none", flag, "to-hosts")
	row[1].up("--ip", "none")
	g.laptop.up("--ip", "none")
	for _, m := range row {
		m.awaitRoutes(row...)
	}
	inboxes := awaitJoined(g.laptop, g.port)
	g.atLaptop, g.atPort = inboxes[0], inboxes[1]
	return g
}

func madeUp(i int) binding {
	return binding{mac: plainHosts.mac(i), address: netip.AddrFrom4([4]byte{172, 16, byte(i >> 8), byte(i)})}
}

// exchange has each of a range of hosts tell the laptop its address, and get a frame back.
func (g *throng) exchange(first, end int) {
	g.t.Helper()
	const batch = 50 // fits every queue on the way
	laptop := g.laptop.mac()
	for ; first < end; first += batch {
		var told, replies [][]byte
		for i := first; i < min(first+batch, end); i++ {
			told, replies = append(told, madeUp(i).tell(laptop)), append(replies, g.laptop.newFrame(madeUp(i).mac, 46))
		}
		g.port.deliverMany(g.atLaptop, told)
		g.laptop.deliverMany(g.atPort, replies)
	}
}

// deliverMany is like deliver, for a full inbox.
func (m *machine) deliverMany(in inbox, frames [][]byte) {
	m.t.Helper()
	missing := map[string]bool{}
	for _, data := range frames {
		missing[string(data)] = true
	}
	seen := len(in.Frames())
	must(m.t, m.tap.Send(frames...))
	eventually(m.t, func() error {
		for _, f := range in.Frames()[seen:] {
			delete(missing, string(f.Data))
		}
		return want(len(missing) == 0, "%d more frames from %s at %s", len(missing), m.name, in.owner.name)
	})
}

// awaitListed waits until the laptop lists n made-up hosts with their addresses.
func (g *throng) awaitListed(n int) {
	g.t.Helper()
	await(g.laptop, control.Client.Hosts, func(hosts []host) error {
		got := countFunc(hosts, func(h host) bool { return h.Address.IsValid() })
		return want(got == n, "%d hosts with addresses, got %d", n, got)
	})
}

// checkOneSmallUpdate requires that since a moment no node has sent more than a few bytes of profile,
// of which the node with the hosts has sent some.
func (g *throng) checkOneSmallUpdate(since time.Time) {
	g.t.Helper()
	const small = 100
	sent := map[lab.Interface]int{}
	for _, f := range g.sentSince(since) {
		control, _ := f.parsed.(frame.Control)
		for _, record := range control.Records {
			if chunk, ok := record.(frame.ProfileChunk); ok && chunk.Node == g.node.mac() {
				sent[f.Interface] += len(chunk.Data)
			}
		}
	}
	g.t.Logf("bytes of profile sent: %v", sent)
	if most := slices.Max(slices.AppendSeq([]int{0}, maps.Values(sent))); most > small || sent[g.node.radio()] == 0 {
		g.t.Errorf("want 1 to %d bytes", small)
	}
}

func TestFiveThousandWiredHostsAddNothingToTheUpdates(t *testing.T) {
	skipUnderDSR(t, "changes to be pushed")
	g := newWorld(t).throng("--base-station")
	g.laptop.awaitBaseStation(g.node)
	start := time.Now()
	g.exchange(0, 5000)
	// An address of the base station's own is advertised after whatever the hosts have caused.
	g.node.run("ip address add %v/24 dev mesh0-br", lanIPv4(2))
	g.laptop.awaitHolders(lanIPv4(2), g.node)
	if hosts := current(g.laptop, control.Client.Hosts); len(hosts) != 1 {
		t.Errorf("the laptop lists %d hosts", len(hosts))
	}
	g.checkOneSmallUpdate(start)
}

func TestOneHostMoreThanAThousandCostsOneSmallUpdate(t *testing.T) {
	skipUnderDSR(t, "changes to be pushed")
	g := newWorld(t).throng("--bridge")
	g.exchange(0, 1000)
	g.awaitListed(1000)
	start := time.Now()
	g.exchange(1000, 1001)
	g.awaitListed(1001)
	g.checkOneSmallUpdate(start)

	known := madeUp(500)
	must(t, g.laptop.tap.Send(binding{mac: g.laptop.mac(), address: lanIPv4(20)}.ask(known.address)))
	g.atLaptop.awaitAnswers(known.address, known, known) // what the host told, and the proxy's answer
}

func TestHostsPastTheLimitAreCountedAndWarnedOf(t *testing.T) {
	g := newWorld(t).throng("--bridge")
	const room = hostLimit - 1 // The port's own MAC is a host too.
	g.exchange(0, room)
	g.awaitListed(room)
	if n := g.node.dropped("host_limit"); n > 0 {
		t.Fatalf("%d drops within the limit", n)
	}

	g.exchange(room, room+100)
	g.node.awaitDropped(100, "host_limit")
	g.node.awaitWarning("2048 hosts", "--base-station")
	g.exchange(0, 100)
	g.awaitListed(room)
	g.laptop.awaitBinding(madeUp(0))
}
