package e2e

import (
	"bytes"
	"crypto/rand"
	"net"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
	"github.com/mdlayher/ethernet"
)

// otherEtherType is a protocol that is neither IP nor the mesh's: IEEE local experimental 2.
const otherEtherType = 0x88B6

// A meshFrame is a frame of the mesh's ethertype that was sent on a link.
type meshFrame struct {
	lab.Frame
	parsed frame.Frame
}

// sentSince returns the mesh frames on all links since a moment. It ends the
// test if one is malformed, or if the capture is incomplete.
func (w *world) sentSince(moment time.Time) []meshFrame {
	w.t.Helper()
	var sent []meshFrame
	for _, f := range w.lab.Capture.Frames() {
		var outer ethernet.Frame
		if f.Time.Before(moment) || outer.UnmarshalBinary(f.Data) != nil || outer.EtherType != frame.EtherType {
			continue
		}
		parsed, err := frame.Parse(outer.Payload)
		if err != nil {
			w.t.Fatalf("%v sent %x: %v", f.Interface, f.Data, err)
		}
		sent = append(sent, meshFrame{f, unsealed(parsed)})
	}
	if missed := w.lab.Capture.Missed(); missed > 0 {
		w.t.Fatalf("the capture missed %d frames", missed)
	}
	return sent
}

// carried returns the Ethernet frame inside a whole data frame of an open world, or nil.
func (f meshFrame) carried() []byte {
	switch data := f.parsed.(type) {
	case frame.Unicast:
		return data.Carried
	case frame.Flood:
		return data.Carried
	}
	return nil
}

// hasRecord reports whether f is a control frame with a record of some type.
func (f meshFrame) hasRecord(kind frame.RecordType) bool {
	control, ok := f.parsed.(frame.Control)
	return ok && slices.ContainsFunc(control.Records, func(r frame.Record) bool { return r.RecordType() == kind })
}

// awaitRecords waits until m has sent n frames with a record of some type since a moment.
func (w *world) awaitRecords(since time.Time, m *machine, kind frame.RecordType, n int) {
	w.t.Helper()
	eventually(w.t, func() error {
		got := countFunc(w.sentSince(since), func(f meshFrame) bool { return f.Interface.Namespace == m.ns && f.hasRecord(kind) })
		return want(got >= n, "%d records of type %v from %s, got %d", n, kind, m.name, got)
	})
}

// awaitLateCopies lets two of m's hellos pass. On demand those go only with traffic, so it then has m
// ask every node for its neighbors, and waits for the answers.
func (w *world) awaitLateCopies(m *machine) {
	w.t.Helper()
	if suiteOnDemand() {
		await(m, control.Client.Topology, func(control.Topology) error { return nil })
	} else {
		w.awaitRecords(time.Now(), m, frame.RecordHello, 2)
	}
}

func countFunc[T any](items []T, match func(T) bool) int {
	n := 0
	for _, item := range items {
		if match(item) {
			n++
		}
	}
	return n
}

// newFrame returns a frame of a non-IP protocol from the machine's TAP, with a
// random payload. The tags are 802.1Q or 802.1ad headers.
func (m *machine) newFrame(to frame.MAC, payloadLen int, tags ...byte) []byte {
	m.t.Helper()
	from, payload := hardwareAddress(m.t, m.tap), make([]byte, payloadLen)
	_, _ = rand.Read(payload) // It never fails.
	return slices.Concat(to[:], from[:], tags, []byte{otherEtherType >> 8, otherEtherType & 0xff}, payload)
}

// An inbox holds the frames that a daemon has handed to its host.
type inbox struct {
	*lab.Capture
	owner *machine
}

func (m *machine) inbox() inbox {
	m.t.Helper()
	return inbox{labtest.Watch(m.t, m.tap, lab.Received), m}
}

func (in inbox) count(data []byte) int {
	return countFunc(in.Frames(), func(f lab.Frame) bool { return bytes.Equal(f.Data, data) })
}

// await waits for a frame, which must arrive byte for byte.
func (in inbox) await(data []byte) {
	in.owner.t.Helper()
	eventually(in.owner.t, func() error {
		return want(in.count(data) > 0, "at %s the %d-byte frame %.24x...", in.owner.name, len(data), data)
	})
}

// awaitBroadcasts waits until the sender's broadcasts reach all the inboxes.
func awaitBroadcasts(sender *machine, inboxes ...inbox) {
	sender.t.Helper()
	probe := sender.newFrame(frame.Broadcast(), 46)
	eventually(sender.t, func() error {
		must(sender.t, sender.tap.Send(probe))
		missing := countFunc(inboxes, func(in inbox) bool { return in.count(probe) == 0 })
		return want(missing == 0, "broadcasts from %s at %d more nodes", sender.name, missing)
	})
}

func hardware(mac frame.MAC) net.HardwareAddr { return mac[:] }
