package e2e

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

func TestIPCrossesFiveInARowWithNoSetUp(t *testing.T) {
	row := newWorld(t).row(5)
	a, b, e := row[0], row[1], row[4]
	if r := a.route(e); r.Hops != 4 || r.NextHop != b.mac() || r.Interface != "radio0" {
		t.Errorf("got %+v, want four hops through B on radio0", r)
	}
	for _, address := range []netip.Addr{e.ipv4(), e.ipv6()} {
		a.reach(address)
		a.ping(address, "")
		a.pingFullSize(address)
		a.exchangeTCP(e, address, 5*megabyte)
	}
}

func TestANonIPProtocolCrossesFiveInARow(t *testing.T) {
	w := newWorld(t)
	row := w.row(5)
	a, c, e := row[0], row[2], row[4]
	atC, atE := c.inbox(), e.inbox()
	for _, size := range []int{46, 1000, 1500} {
		data := a.newFrame(e.mac(), size)
		must(t, a.tap.Send(data))
		atE.await(data)
		if n := atC.count(data); n != 0 {
			t.Errorf("the relay C handed %d copies of a frame for E to its host", n)
		}
	}
}

func TestEachBroadcastArrivesOnce(t *testing.T) {
	t.Parallel()
	for name, shortcuts := range map[string][][2]int{
		"row":      nil,
		"ring":     {{0, 4}},
		"all hear": {{0, 2}, {0, 3}, {0, 4}, {1, 3}, {1, 4}, {2, 4}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			nodes := w.stations(5)
			w.inRange(nodes...)
			for _, pair := range shortcuts {
				w.inRange(nodes[pair[0]], nodes[pair[1]])
			}
			w.form(nodes)
			testBroadcasts(w, nodes)
		})
	}
}

func testBroadcasts(w *world, nodes []*machine) {
	var inboxes []inbox
	for _, m := range nodes {
		inboxes = append(inboxes, m.inbox())
	}
	multicast := frame.MAC{0x03, 0, 0, 0, 0, 1}
	senders := map[string]*machine{}
	for _, sender := range nodes {
		for _, data := range [][]byte{
			sender.newFrame(frame.Broadcast(), 46), sender.newFrame(frame.Broadcast(), 1500), sender.newFrame(multicast, 100),
		} {
			must(w.t, sender.tap.Send(data))
			senders[string(data)] = sender
			for _, in := range inboxes {
				if in.owner != sender {
					in.await(data)
				}
			}
		}
	}
	w.awaitLateCopies(nodes[0])
	for data, sender := range senders {
		for _, in := range inboxes {
			if n := in.count([]byte(data)); in.owner == sender && n != 0 || n > 1 {
				w.t.Errorf("%s got %d copies of a %d-byte broadcast from %s", in.owner.name, n, len(data), sender.name)
			}
		}
	}
}

func TestVLANTagsCrossUnchanged(t *testing.T) {
	row := newWorld(t).row(3)
	a, c := row[0], row[2]
	atC := c.inbox()
	for _, to := range []frame.MAC{c.mac(), frame.Broadcast()} {
		for _, data := range [][]byte{
			a.newFrame(to, 46, 0x81, 0x00, 0xa0, 10),                   // 802.1Q, priority 5
			a.newFrame(to, 46, 0x81, 0x00, 0x60, 0),                    // priority only
			a.newFrame(to, 1500, 0x81, 0x00, 0x0f, 0xfe),               // full size
			a.newFrame(to, 46, 0x88, 0xa8, 0, 100, 0x81, 0x00, 0, 200), // 802.1ad
		} {
			must(t, a.tap.Send(data))
			atC.await(data)
		}
	}
}

func TestTsharkSeesOneFrameForEachHop(t *testing.T) {
	w := newOpenWorld(t)
	row := w.row(3)
	a, c := row[0], row[2]
	a.reach(c.ipv4())
	a.run("ping -c 1 -W 30 -p c0ffee15600d %v", c.ipv4())

	path := filepath.Join(t.TempDir(), "links.pcapng")
	file, err := os.Create(path)
	must(t, err)
	must(t, w.lab.Capture.Save(file))
	must(t, file.Close())
	got := tshark(t, path, "eth.type == 0x88b5 && frame contains c0:ff:ee:15:60:0d", "frame.interface_name")
	if want := "A/radio0 B/radio0 C/radio0 B/radio0"; strings.Join(got, " ") != want {
		t.Errorf("the ping and its reply were sent by %q, want %s", got, want)
	}
}

// tshark returns one field of each frame in a capture that passes a display filter.
func tshark(t *testing.T, path, filter, field string) []string {
	t.Helper()
	cmd := command(testenv.Tool(t, "tshark"), "-n", "-r", path, "-Y", filter, "-T", "fields", "-e", field)
	cmd.Env = append(cmd.Env, "HOME="+t.TempDir())
	out, err := cmd.Output()
	must(t, err)
	return strings.Fields(string(out))
}
