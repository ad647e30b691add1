package e2e

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// bridgedRow starts a row of three with a mute plain host at each end: near on a bare port, and far
// on a Linux bridge.
func (w *world) bridgedRow() (row []*machine, near, far *machine) {
	w.t.Helper()
	row = w.stations(3)
	w.inRange(row...)
	row[2].addSwitch()
	near, far = w.hostOnPort("near", row[0]), w.hostOnSwitch("far", row[2])
	row[0].up("--bridge", "to-near")
	row[1].up()
	row[2].up("--bridge", "br0")
	for _, m := range row {
		m.awaitRoutes(row...)
	}
	awaitJoined(near, far)
	return row, near, far
}

// The hosts' veths hand over frames that are neither segmented nor checksummed, and the bridges pass
// them to the TAPs as they are.
func TestBridgedHostsWithDefaultOffloadsExchangeUnharmedData(t *testing.T) {
	_, near, far := newWorld(t).bridgedRow()
	back, address, back6, address6 := near.takeIPv4(10), far.takeIPv4(11), near.takeIPv6(10), far.takeIPv6(11)
	near.reach(address, address6)
	sender, receiver := near.connect(far, address)
	near.stream(sender, receiver, 50*megabyte)
	far.exchangeTCP(near, back6, megabyte)
	near.sendUDP(far, address6, 1, 333, 1452, 9000)
	far.sendUDP(near, back, 1, 333, 1471, 1472, 9000)
	near.pingFullSize(address)
}

func TestAPlainHostIsListedWithAndWithoutAnAddress(t *testing.T) {
	row, near, far := newWorld(t).bridgedRow()
	row[1].awaitHostAt(near.hostMAC(), row[0])
	row[1].awaitHostAt(far.hostMAC(), row[2])
	out, err := row[1].ns.Output(l2mesh("hosts"))
	if must(t, err); !bytes.Contains(out, []byte(far.hostMAC().String())) || bytes.Contains(out, []byte("invalid")) {
		t.Errorf("hosts shows:\n%s", out)
	}

	address := near.takeIPv4(10)
	far.takeIPv4(11)
	far.reach(address)
	row[1].awaitHolders(address, row[0])
	row[1].awaitBaseStation(nil)
}

func TestANodeWithALANHasItsAddressesOnTheBridge(t *testing.T) {
	row, near, _ := newWorld(t).bridgedRow()
	near.run("ip address add 10.242.255.1/16 dev %s", near.tap.Name)
	for _, bridge := range []lab.Interface{row[0].ns.Interface("mesh0-br"), row[2].ns.Interface("br0")} {
		eventually(t, func() error {
			addresses, err := bridge.Addresses()
			must(t, err)
			return want(len(addresses) == 2, "two addresses on %v, got %v", bridge, addresses)
		})
		addresses, err := bridge.Addresses()
		must(t, err)
		row[1].reach(addresses...)
		near.reach(addresses[slices.IndexFunc(addresses, netip.Addr.Is4)])
	}
}

func TestTheFramesOfAMeshOnTheLANAreDroppedAndCounted(t *testing.T) {
	w := newWorld(t)
	pair, s := w.stations(2), w.site(1)
	w.inRange(pair...)
	a, d, b, c, h := pair[0], pair[1], w.machine("onLAN1"), w.machine("onLAN2"), w.hostOnSwitch("h", s.machine)
	a.up("--bridge", s.plug(a).A.Name)
	d.up()
	a.awaitRoutes(pair...)
	d.awaitRoutes(pair...)
	atD := awaitJoined(d, h)[0]

	b.links, c.links = []string{s.plug(b).A.Name}, []string{s.plug(c).A.Name}
	fromB := labtest.Watch(t, b.ns.Interface(b.links[0]), lab.Sent)
	w.form([]*machine{b, c})
	b.reach(c.ipv4())
	a.awaitDropped(1, "own_ethertype")
	d.awaitRoutes(pair...)
	b.stop()
	c.stop()

	isMesh := func(f lab.Frame) bool { return bytes.HasPrefix(f.Data[12:], []byte{0x88, 0xb5}) }
	sent := slices.DeleteFunc(fromB.Frames(), func(f lab.Frame) bool { return !isMesh(f) || f.Data[0] != 0xff })[0].Data
	for _, tags := range [][]byte{nil, vlanTag(10), {0x88, 0xa8, 0, 100}, {0x88, 0xa8, 0, 100, 0x81, 0x00, 0, 200}} {
		// The other frames take the same path, so those before them have had their time.
		h.deliver(atD, h.newFrame(frame.Broadcast(), 46))
		before, tagged := a.dropped("own_ethertype"), slices.Concat(sent[:12], tags, sent[12:])
		must(t, h.tap.Send(tagged))
		h.deliver(atD, h.newFrame(frame.Broadcast(), 46, tags...))
		if drops := a.dropped("own_ethertype") - before; drops != 1 || atD.count(tagged) > 0 {
			t.Errorf("tags %x: %d drops, %d delivered", tags, drops, atD.count(tagged))
		}
	}
	if n := countFunc(atD.Frames(), isMesh); n > 0 {
		t.Errorf("%d mesh frames came out of the far TAP", n)
	}
}
