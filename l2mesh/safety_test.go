package l2mesh_test

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// Each test here stages the one sequence of events that a safety rule is for. Random fault schedules
// seldom meet them.

var protocols = []frame.Routing{frame.DSDV, frame.DSDVClassic, frame.DSDVAdaptive}

func settledLine(t *testing.T, routing frame.Routing, names ...string) (*mesh, []*station) {
	m, s := newMesh(t, routing).line(names...)
	m.run(20 * time.Second)
	return m, s
}

// wantNoPingPong runs the mesh, and checks all the while that a and b do not route to d by each other.
func wantNoPingPong(a, b, d *station, period time.Duration) {
	m := a.mesh
	m.t.Helper()
	for range period / time.Millisecond {
		if m.run(time.Millisecond); a.via(d) == b.config.Name && b.via(d) == a.config.Name {
			m.t.Fatalf("%v: a loop at %v", m.routing, m.now)
		}
	}
}

func TestANodeThatSleptBringsBackNoDeletedRoute(t *testing.T) {
	for _, routing := range protocols {
		m, s := settledLine(t, routing, "A", "B", "D")
		resume := s[0].suspend()
		m.run(10 * time.Second)
		s[2].stop()
		m.run(5 * time.Minute)
		resume()
		wantNoPingPong(s[0], s[1], s[2], 30*time.Second)
		if s[0].via(s[1]) != "B" || s[0].via(s[2]) != "" {
			t.Errorf("%v: A has routes %v", routing, s[0].Routes())
		}
	}
}

func TestANewIncarnationGetsNoAnswerWhileRoutesLeadThroughTheOld(t *testing.T) {
	m, s := line(t, "A", "B", "D")
	m.cut(s[1], s[2])
	// B's answers are lost, so A cannot confirm the new B. B must not be able to confirm A either.
	m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
		if c, ok := parse(b).(frame.Control); ok && from == s[1] && len(recordsIn[frame.Answer](b)) > 0 {
			c.Records = slices.DeleteFunc(c.Records, func(r frame.Record) bool { return r.RecordType() == frame.RecordAnswer })
			from.sendRaw(s[0], c)
			return false
		}
		return true
	}
	s[1].start()
	wantNoPingPong(s[0], s[1], s[2], 2*time.Second)
	if s[0].via(s[2]) != "B" || s[1].Neighbors()[0].TwoWay {
		t.Errorf("A has routes %v, and B has neighbors %v", s[0].Routes(), s[1].Neighbors())
	}
}

func TestOffersEndWhenUpdatesCannotBeHad(t *testing.T) {
	m, s := line(t, "A", "B", "D")
	m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
		return from != s[1] || recordsIn[frame.Update](b) == nil
	}
	s[2].stop()
	if m.run(50 * time.Second); s[0].via(s[2]) != "B" {
		t.Fatal("A has heard of the break")
	}
	wantNoPingPong(s[0], s[1], s[2], 5*time.Minute)
	if s[0].via(s[2]) != "" {
		t.Error("A still has the route")
	}
}

func TestALateUpdateDoesNotUndoALaterOne(t *testing.T) {
	m, s := line(t, "A", "B", "D")
	var updates [][]byte
	m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
		if from != s[1] || recordsIn[frame.Update](b) == nil {
			return true
		}
		updates = append(updates, bytes.Clone(b))
		return false
	}
	s[2].setHost(ipv4("10.0.0.1"))
	m.run(20 * time.Millisecond)
	s[2].stop()
	m.run(20 * time.Millisecond)
	for _, b := range slices.Backward(updates) {
		s[0].receive(radio, b)
	}
	if len(updates) < 2 || s[0].via(s[2]) != "" {
		t.Errorf("after %d updates in reverse, A has routes %v", len(updates), s[0].Routes())
	}
}

func TestAClassicNodeRemembersADeletedNumberWhileStaleRoutesCanLive(t *testing.T) {
	m, s := settledLine(t, frame.DSDVClassic, "A", "B", "D")
	stale := frame.Update{Dump: frame.Full, Routes: []frame.Route{
		{Destination: s[2].config.MAC, Sequence: s[0].Routes()[2].Sequence, Metric: 2, Interval: 2 * time.Second},
	}}
	s[2].stop()
	m.run(11500 * time.Millisecond) // DELETE_PERIOD has passed, and so has the timer that notices
	s[0].sendRaw(s[1], frame.Control{Mesh: frame.MeshIDOf("test"), Sender: s[0].config.MAC, Boot: s[0].Boot(), Records: []frame.Record{stale}})
	if m.run(10 * time.Millisecond); s[1].via(s[2]) != "" {
		t.Error("B took the stale route")
	}
}

func TestTrafficLeavesALinkThatBecameOneWay(t *testing.T) {
	for _, routing := range protocols {
		m, s := settledLine(t, routing, "A", "B", "C")
		m.join(s[0], s[2], radio)
		flow(s[0], s[2], 2*time.Minute)
		delete(m.reach, [2]port{{s[0], radio}, {s[2], radio}})
		// The classic protocols take 12 s to notice, and then wait for the next number.
		if flow(s[0], s[2], 25*time.Second); s[0].via(s[2]) != "B" {
			t.Errorf("%v: the next hop is %q", routing, s[0].via(s[2]))
		}
	}
}

func TestALostProbeDoesNotReorderAFastFlow(t *testing.T) {
	m, s := line(t, "A", "B")
	m.tap = func(_ *station, _ l2mesh.LinkID, b []byte) bool {
		return recordsIn[frame.Answer](b) == nil || m.now > 5*time.Second+90*time.Millisecond
	}
	const frames = 10_000
	for i := range uint32(frames) {
		s[0].fromHost(binary.BigEndian.AppendUint32(datagram(s[0], s[1].config.MAC, 60), i))
		m.run(20 * time.Microsecond)
	}
	m.run(time.Second)
	if got := s[1].take(); len(got) != frames || !slices.IsSortedFunc(got, bytes.Compare) {
		t.Errorf("%d frames arrived; in order: %v", len(got), slices.IsSortedFunc(got, bytes.Compare))
	}
}

// Congestion has B keep A while A sleeps. Then updates are lost for minutes.
func TestADeletedNumberOutlivesTheLongestSilence(t *testing.T) {
	m, s := settledLine(t, frame.DSDV, "A", "B", "E")
	a, b, e := s[0], s[1], s[2]
	muteA, muteB := without(a, frame.RecordUpdate), without(b, frame.RecordUpdate)
	m.tap = muteA
	d := m.station("D")
	m.join(b, d, radio)
	d.start()
	m.run(10 * time.Second)
	congest := func(period time.Duration) { stream(e, b, 1400, 4*time.Millisecond, period) }
	if congest(3 * time.Second); a.via(d) != "B" {
		t.Fatalf("A has routes %v", a.Routes())
	}
	resume := a.suspend()
	d.stop()
	m.tap = func(from *station, link l2mesh.LinkID, sent []byte) bool {
		return muteA(from, link, sent) && muteB(from, link, sent)
	}
	congest(80 * time.Second)
	resume()
	congest(5 * time.Second)
	m.run(113 * time.Second)
	m.tap = muteB
	wantNoPingPong(a, b, d, time.Minute)
}
