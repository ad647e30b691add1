package e2e

import (
	"bytes"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/mdlayher/packet"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// watchRoutes returns a function that fails the test if a next hop on the machines has changed since.
func watchRoutes(t testing.TB, nodes ...*machine) func() {
	t.Helper()
	before := map[*machine]routeEvents{}
	for _, m := range nodes {
		m.awaitRoutes(nodes...)
		m.hangUp("keys reloaded") // With this line, the log has caught up.
		before[m] = loggedRoutes(t, m.daemon)
	}
	return func() {
		t.Helper()
		for _, m := range nodes {
			if m.hangUp("keys reloaded"); loggedRoutes(t, m.daemon) != before[m] {
				t.Errorf("the routes of %s changed:\n%s", m.name, m.daemon.Log())
			}
		}
	}
}

// readdressed returns a frame as the first end of a cable would send it to the second.
func readdressed(t testing.TB, data []byte, from, to lab.Interface) []byte {
	source, destination := hardwareAddress(t, from), frame.MAC(data)
	if !destination.IsGroup() {
		destination = hardwareAddress(t, to)
	}
	return slices.Concat(destination[:], source[:], data[12:])
}

// In the row A, B, C, all that B has had from A since the start is played to B again.
func TestARecordingDeliversNothingChangesNoRouteAndDisturbsNoTraffic(t *testing.T) {
	t.Parallel()
	for name, restarted := range map[string]string{
		"at once": "", "after the sender's restart": "A", "after the receiver's restart": "B", "after the final node's restart": "C",
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			a, b, c := w.machine("A"), w.machine("B"), w.machine("C")
			row, flags := []*machine{a, b, c}, append(newKeyFlags(t), logRoutes...)
			same, other := w.link(a, b), w.link(c, b)
			recorder := labtest.Watch(t, same.B, lab.Received)
			w.form(row, flags...)
			a.reach(b.ipv4(), c.ipv4())
			a.deliver(b.inbox(), a.samples(b.mac(), frame.Broadcast())...)
			a.deliver(c.inbox(), a.samples(c.mac(), frame.Broadcast())...)
			for _, m := range row {
				if m.name == restarted {
					m.stop()
					m.up(flags...)
					w.awaitReturn(m)
				}
			}

			// Each pair talks, since a route on demand that nobody uses would expire meanwhile.
			pings := []*pinger{a.keepPinging(b.ipv4()), a.keepPinging(c.ipv4()), b.keepPinging(c.ipv4())}
			checkRoutes := watchRoutes(t, row...)
			recording := recorder.Frames()
			inboxes := []inbox{b.inbox(), c.inbox()}
			for _, f := range recording {
				if len(f.Data) < 14 || f.Data[12] != frame.EtherType>>8 {
					continue
				}
				must(t, same.A.Send(f.Data))
				must(t, other.A.Send(f.Data, readdressed(t, f.Data, other.A, other.B)))
				awaitRead(row...)
			}
			for _, p := range pings {
				p.checkNoneLost()
			}
			checkRoutes()
			b.awaitDropped(4, "replayed", "wrong_key")
			for _, in := range inboxes {
				fresh := a.newFrame(frame.Broadcast(), 46)
				a.deliver(in, fresh)
			}
			for _, in := range inboxes {
				if got := in.nonIP(); len(got) > len(inboxes) {
					t.Errorf("%s delivered %d frames, of which at most %d were new", in.owner.name, len(got), len(inboxes))
				}
			}
		})
	}
}

// nonIP returns the frames of the protocol that newFrame uses.
func (in inbox) nonIP() []lab.Frame {
	return slices.DeleteFunc(in.Frames(), func(f lab.Frame) bool {
		return !bytes.HasPrefix(f.Data[12:], []byte{otherEtherType >> 8, otherEtherType & 0xff})
	})
}

// meshSocket returns a socket for the mesh frames that arrive at an interface, whoever they are for.
func meshSocket(t testing.TB, i lab.Interface) (conn *packet.Conn) {
	t.Helper()
	link, err := i.Link()
	must(t, err)
	must(t, i.Namespace.Do(func() (err error) {
		conn, err = packet.Listen(&net.Interface{Index: link.Attrs().Index}, packet.Raw, frame.EtherType, nil)
		return err
	}))
	t.Cleanup(func() { conn.Close() })
	return conn
}

// serve passes each frame to handle until the test ends.
func serve(t testing.TB, conn *packet.Conn, handle func([]byte)) {
	var running sync.WaitGroup
	t.Cleanup(func() { conn.Close(); running.Wait() })
	running.Go(func() {
		for b := make([]byte, 2048); ; {
			n, _, err := conn.ReadFrom(b)
			if err != nil {
				return
			}
			handle(bytes.Clone(b[:n]))
		}
	})
}

func send(conn *packet.Conn, frames ...[]byte) {
	for _, b := range frames {
		_, _ = conn.WriteTo(b, &packet.Addr{HardwareAddr: b[:6]}) // A loss shows in the test's result.
	}
}

// meddledPair returns two sealed nodes. In place of each frame from A, B gets what meddle returns.
func (w *world) meddledPair(meddle func([]byte) [][]byte) (a, b *machine) {
	w.t.Helper()
	a, b, between := w.machine("A"), w.machine("B"), w.machine("X")
	toA, toB := meshSocket(w.t, w.cable(between, a).A), meshSocket(w.t, w.cable(between, b).A)
	serve(w.t, toA, func(data []byte) { send(toB, meddle(data)...) })
	serve(w.t, toB, func(data []byte) { send(toA, data) })
	a.links, b.links = []string{"to-X"}, []string{"to-X"}
	w.form([]*machine{a, b}, append(newKeyFlags(w.t), logRoutes...)...)
	a.reach(b.ipv4())
	return a, b
}

// markedPayload is a size that only the test's own frames have.
const markedPayload = 201

// sealedStart returns where a frame's own header begins, after any source route.
func sealedStart(data []byte) int {
	if routed, err := frame.ParseSourceRouted(data[frame.EthernetHeaderLen:]); err == nil {
		return frame.EthernetHeaderLen + frame.SourceRoutedHeaderLen + frame.StepLen*len(routed.Path)
	}
	return frame.EthernetHeaderLen
}

func isMarked(data []byte) bool {
	switch f, _ := frame.Parse(data[sealedStart(data):]); f := f.(type) {
	case frame.SealedUnicast:
		return len(f.Ciphertext) == frame.EthernetHeaderLen+markedPayload+frame.TagLen
	case frame.SealedFlood:
		return len(f.Ciphertext) == frame.EthernetHeaderLen+markedPayload+frame.TagLen
	}
	return false
}

// changedCopies returns a copy of a frame for each protected byte, with that byte changed.
func changedCopies(data []byte) (copies [][]byte) {
	const hopLimitAt = 3
	start := sealedStart(data)
	kind, unpadded, _ := frame.Peek(data[start:])
	for at := range start + len(unpadded) {
		if kind != frame.TypeSealedUnicast || at >= start && at != start+hopLimitAt {
			copies = append(copies, bytes.Clone(data))
			copies[len(copies)-1][at] ^= 1 << (at % 8)
		}
	}
	return copies
}

// The copies come first, so if B took one, it would count the original as replayed.
func TestAFrameWithAProtectedByteChangedIsNeverTaken(t *testing.T) {
	turn := 0
	a, b := newWorld(t).meddledPair(func(data []byte) [][]byte {
		copies := changedCopies(data)
		if turn += 7; !isMarked(data) {
			copies = [][]byte{copies[turn%len(copies)]}
		}
		return append(copies, data)
	})
	checkRoutes, pings, atB := watchRoutes(t, a, b), a.keepPinging(b.ipv4()), b.inbox()
	before := b.dropped("wrong_key")
	a.deliver(atB, a.newFrame(b.mac(), markedPayload))
	a.deliver(atB, a.newFrame(frame.Broadcast(), markedPayload))
	b.awaitDropped(before+2*markedPayload, "wrong_key")
	pings.checkNoneLost()
	checkRoutes()
	if delivered, replayed := len(atB.nonIP()), b.dropped("replayed"); delivered != 2 || replayed > 0 {
		t.Errorf("%d frames were delivered for 2 sent, and %d originals came too late", delivered, replayed)
	}
}

func TestReorderingLosesNothingInASealedMesh(t *testing.T) {
	const depth = 200
	var held [][]byte
	var taken atomic.Int64
	floods := map[frame.FloodNumber]bool{}
	a, b := newWorld(t).meddledPair(func(data []byte) (released [][]byte) {
		if !isMarked(data) {
			return [][]byte{data}
		}
		// A sends a flood twice if it takes the link for lossy. The copy would spoil the count.
		if f, err := frame.ParseSealedFlood(data[frame.EthernetHeaderLen:]); err == nil {
			if floods[f.Number] {
				return nil
			}
			floods[f.Number] = true
		}
		if held = slices.Insert(held, 0, data); taken.Add(1) == depth {
			released, held = held, nil
		}
		return released
	})
	pings, atB, to := a.keepPinging(b.ipv4()), b.inbox(), b.mac()
	var frames [][]byte
	for range depth / 2 {
		frames = append(frames, a.newFrame(to, markedPayload), a.newFrame(frame.Broadcast(), markedPayload))
	}
	// A flood that is held back for 5 s counts as recorded, so nothing here waits longer than it must.
	var sent int64
	for some := range slices.Chunk(frames[:depth-1], 20) {
		must(t, a.tap.Send(some...))
		sent += int64(len(some))
		eventually(t, func() error { return want(taken.Load() == sent, "%d frames held, got %d", sent, taken.Load()) })
	}
	pings.awaitMore()
	must(t, a.tap.Send(frames[depth-1]))
	for _, data := range frames {
		atB.await(data)
	}
	pings.checkNoneLost()
	if got := atB.nonIP(); len(got) != depth || bytes.Equal(got[0].Data, frames[0]) {
		t.Errorf("want each of %d frames once and out of order, got %d", depth, len(got))
	}
}
