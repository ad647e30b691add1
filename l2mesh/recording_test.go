package l2mesh_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// pick returns the signed frames from one station to one address that hold a record of the given type.
func pick[R frame.Record](air []recorded, from *station, to frame.MAC) (out [][]byte) {
	for _, r := range air {
		s, ok := parse(r.bytes).(frame.SignedControl)
		if !ok || r.from != from || frame.MAC(r.bytes) != to {
			continue
		}
		for _, rec := range s.Control.Records {
			if _, ok := rec.(R); ok {
				out = append(out, r.bytes)
				break
			}
		}
	}
	return out
}

func sealedRecorded(t *testing.T, names ...string) (*mesh, []*station, *[]recorded) {
	m := newMesh(t, frame.DSDV)
	m.keys = []l2mesh.Key{oldKey}
	air := m.record()
	_, s := m.line(names...)
	flow(s[0], s[1], time.Second) // for probes
	s[1].take()
	return m, s, air
}

func TestOldHellosDoNotSetALiveLinksCost(t *testing.T) {
	for _, play := range []bool{false, true} {
		m, s, air := sealedRecorded(t, "A", "B", "C")
		a, b := s[0], s[1]
		m.join(a, s[2], radio)
		m.run(200 * time.Second)
		old := pick[frame.Hello](*air, a, frame.Broadcast())
		probe := pick[frame.Probe](*air, a, b.links[radio].Addr)[0]
		m.tap = nil
		a.stop()
		m.run(time.Second)
		a.start()
		m.run(60 * time.Second)
		before, detour, n, worst := a.via(b), 0, 0, 0
		for i := range 30000 {
			if i%50 == 0 {
				a.fromHost(datagram(a, b.config.MAC, 60))
			}
			if play && i%100 == 0 {
				b.receive(radio, bytes.Clone(old[n*7%len(old)]))
				b.receive(radio, bytes.Clone(probe))
				n++
			}
			m.run(time.Millisecond)
			worst = max(worst, int(a.Neighbors()[0].Cost))
			if a.via(b) != before {
				detour++
			}
		}
		if detour > 0 || worst > 100 {
			t.Errorf("with playing %v: a detour for %d ms, and a cost of up to %d", play, detour, worst)
		}
	}
}

func TestAnOldProbeDoesNotBlockAHandshake(t *testing.T) {
	for _, gap := range []time.Duration{0, 2 * time.Millisecond, 4 * time.Millisecond, 20 * time.Millisecond} {
		m, s, air := sealedRecorded(t, "A", "B")
		a, b := s[0], s[1]
		old := pick[frame.Probe](*air, a, b.links[radio].Addr)[0]
		m.tap = nil
		a.stop()
		m.run(time.Second)
		a.start()
		start := m.now
		for m.now-start < 10*time.Second && (b.via(a) == "" || a.via(b) == "") {
			if gap > 0 && (m.now-start)%gap == 0 {
				b.receive(radio, bytes.Clone(old))
			}
			m.run(time.Millisecond)
		}
		if m.now-start > time.Second {
			t.Errorf("with a copy every %v, the handshake took %v", gap, m.now-start)
		}
	}
}

func TestARepeatedHelloKeepsNoNewcomerOut(t *testing.T) {
	m, s, air := sealedRecorded(t, "A", "B")
	a, b := s[0], s[1]
	old := pick[frame.Hello](*air, a, frame.Broadcast())[0]
	m.tap = nil
	a.stop()
	play := func(d time.Duration) {
		for end := m.now + d; m.now < end; m.run(250 * time.Microsecond) {
			b.receive(radio, bytes.Clone(old))
		}
	}
	play(1500 * time.Millisecond)
	c := m.station("C")
	m.join(b, c, radio)
	c.start()
	play(8 * time.Second)
	if b.via(c) == "" {
		t.Errorf("the newcomer has no route; drops: %v", b.Drops())
	}
}

func TestFramesDoNotCountOnAnotherLinkWithTheSameAddress(t *testing.T) {
	for _, dir := range [][2]l2mesh.LinkID{{0, 0}, {radio, cable}, {cable, radio}} {
		m := newMesh(t, frame.DSDV)
		m.keys = []l2mesh.Key{oldKey}
		a, b := m.station("A"), m.station("B")
		for _, s := range m.stations {
			s.setLink(cable, l2mesh.Link{Name: "vlan", MTU: 1500, Addr: s.links[radio].Addr})
			s.start()
		}
		m.join(a, b, radio)
		m.join(a, b, cable)
		m.run(20 * time.Second)
		m.tap = func(from *station, l l2mesh.LinkID, f []byte) bool {
			if c := bytes.Clone(f); from == a && l == dir[0] {
				m.after(500*time.Millisecond, func() { b.receive(dir[1], c) })
			}
			return true
		}
		first, _ := b.NextHop(a.config.MAC)
		changed := 0
		for range 60000 {
			m.run(time.Millisecond)
			if h, _ := b.NextHop(a.config.MAC); h != first {
				changed++
			}
		}
		if changed > 0 {
			t.Errorf("played from link %d to %d: another hop for %d ms", dir[0], dir[1], changed)
		}
	}
}

func TestAFrameUnderAnOldKeyBlamesNoWorkingNeighbor(t *testing.T) {
	m, s, air := sealedRecorded(t, "A", "B")
	old := pick[frame.Hello](*air, s[0], frame.Broadcast())[0]
	for _, keys := range [][]l2mesh.Key{{oldKey, newKey}, {newKey, oldKey}, {newKey}} {
		for _, n := range s {
			_ = n.SetKeys(m.now, keys)
		}
		m.run(time.Second)
	}
	s[1].receive(radio, old)
	talk(s[0], s[1])
	if s[1].warns("") {
		t.Errorf("%q", s[1].Warnings(m.now))
	}
}

func TestAMissedFrameOfADeadIncarnationIsNoTwin(t *testing.T) {
	m, s, air := sealedRecorded(t, "A", "B")
	a, b := s[0], s[1]
	m.run(20 * time.Second)
	m.cut(a, b)
	for *air = nil; len(pick[frame.Hello](*air, a, frame.Broadcast())) == 0; {
		m.run(time.Millisecond)
	}
	lost := pick[frame.Hello](*air, a, frame.Broadcast())[0]
	m.join(a, b, radio)
	a.start()
	m.run(time.Minute)
	b.receive(radio, lost)
	m.run(time.Second)
	if a.warns("") {
		t.Errorf("%q", a.Warnings(m.now))
	}
}

func TestARelaysFragmentIDIsNotInTheFrame(t *testing.T) {
	m, s, air := sealedRecorded(t, "A", "B", "C")
	s[2].setLink(radio, l2mesh.Link{MTU: 1000})
	m.run(2 * time.Second)
	*air = nil
	s[0].fromHost(datagram(s[0], s[2].config.MAC, 1200))
	whole := (*air)[0].bytes
	m.run(10 * time.Millisecond)
	for _, r := range *air {
		if f, ok := parse(r.bytes).(frame.Fragment); ok && bytes.Equal(r.bytes[14+18:14+22], whole[len(whole)-4:]) {
			t.Errorf("ID %x was on the air one hop earlier", f.ID)
		}
	}
}

func TestOldHellosOfTwoIncarnationsCostFewFrames(t *testing.T) {
	m := newMesh(t, frame.DSDV)
	m.keys = []l2mesh.Key{oldKey}
	a, b := m.station("A"), m.station("B")
	a.setLink(radio, l2mesh.Link{MTU: 1500})
	var old [][]byte
	for range 2 {
		air := m.record()
		b.start()
		m.run(20 * time.Millisecond)
		old = append(old, (*air)[0].bytes)
	}
	b.Node = nil
	a.start()
	m.run(time.Minute)
	air := m.record()
	for _, hello := range old {
		a.receive(radio, hello)
		m.run(100 * time.Microsecond)
	}
	if m.run(15 * time.Second); len(*air) > 200 {
		t.Errorf("A sent %d frames", len(*air))
	}
}

func TestAnAnswerThatWasKeptBackProvesNothing(t *testing.T) {
	m, s, air := sealedRecorded(t, "A", "B", "C", "D")
	a, b, c, d := s[0], s[1], s[2], s[3]
	m.join(a, c, radio)
	m.run(30 * time.Second)
	flow(b, a, time.Second)
	probe := pick[frame.Probe](*air, b, a.links[radio].Addr)[0]
	m.cut(a, b)
	m.run(3 * time.Minute) // A and B forget each other, and talk through C

	// An old probe makes A probe B. That reaches B, but the answer does not reach A.
	*air = nil
	m.reach[[2]port{{a, radio}, {b, radio}}] = time.Millisecond
	a.receive(radio, bytes.Clone(probe))
	m.run(20 * time.Millisecond)
	m.cut(a, b)
	m.run(5 * time.Second)
	answer, hello := pick[frame.Answer](*air, b, a.links[radio].Addr)[0], pick[frame.Hello](*air, b, frame.Broadcast())[0]
	repeatHello := func(period time.Duration) {
		for range period / (3 * time.Second) {
			a.receive(radio, bytes.Clone(hello))
			m.run(3 * time.Second)
		}
	}
	repeatHello(15 * time.Second)
	var flood []byte
	m.tap = func(from *station, _ l2mesh.LinkID, sent []byte) bool {
		if from == b && frame.MAC(sent).IsGroup() && !parse(sent).Type().IsControl() {
			flood = bytes.Clone(sent)
		}
		return true
	}
	carried := datagram(b, frame.Broadcast(), 100)
	b.fromHost(carried)
	repeatHello(time.Hour)
	d.fromHost(datagram(d, frame.Broadcast(), 60)) // a new origin makes the filter forget old ones
	m.run(time.Second)

	a.receive(radio, answer)
	m.run(10 * time.Millisecond)
	a.receive(radio, flood)
	if got := takeCopies(a, carried); a.neighbor(b).TwoWay || got != 1 {
		t.Errorf("A has B as %+v, and got its flood %d times", a.neighbor(b), got)
	}
}
