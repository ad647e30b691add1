package l2mesh_test

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// missedFloods floods a frame at each interval, and returns how many one station did not get.
func missedFloods(from, to *station, interval, d time.Duration) (missed int) {
	for range d / interval {
		b := binary.BigEndian.AppendUint64(datagram(from, frame.Broadcast(), 100), uint64(from.mesh.now))
		from.fromHost(b)
		if from.mesh.run(interval); takeCopies(to, b) == 0 {
			missed++
		}
	}
	return missed
}

func TestOneOfSeveralRelaysRepeatsAFlood(t *testing.T) {
	m := newMesh(t, frame.DSDV)
	relays := slices.Clone(m.room(5))
	origin := m.station("origin")
	far := []*station{m.station("X"), m.station("Y"), m.station("Z")}
	for _, s := range append(far, origin) {
		for _, relay := range relays {
			m.join(s, relay, radio)
		}
		s.start()
	}
	m.run(30 * time.Second)
	sent := m.count(frame.TypeFlood)
	for range 20 {
		origin.fromHost(datagram(origin, frame.Broadcast(), 1400))
		m.run(200 * time.Millisecond)
	}
	repeats := -sent["origin"]
	for _, n := range sent {
		repeats += n
	}
	// One broadcast would do, or a unicast to each of the three.
	if sent["origin"] != 20 || repeats > 3*20 {
		t.Errorf("20 floods took %v", sent)
	}
	for _, s := range append(far, relays...) {
		if len(s.delivered) != 20 {
			t.Errorf("%s got %d floods", s.config.Name, len(s.delivered))
		}
	}
}

// B repeats A's floods only once C has reported that it no longer hears A.
func TestARelayLearnsOfABreakThoughOneReportIsLost(t *testing.T) {
	m := newMesh(t, frame.DSDV)
	s := m.room(3)
	a, c := s[0], s[2]
	m.run(3 * time.Minute)
	m.cut(a, c)
	lost := false
	m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
		if from == c && !lost && recordsIn[frame.Report](b) != nil && m.now-c.neighbor(a).Heard > 4*time.Second {
			lost = true
			return false
		}
		return true
	}
	missedFloods(a, c, 100*time.Millisecond, 8*time.Second)
	if missed := missedFloods(a, c, 100*time.Millisecond, 30*time.Second); missed > 0 || !lost {
		t.Errorf("C missed %d floods; a report was lost: %t", missed, lost)
	}
}

// X misses one hello of each relay, and its probes tell them so before its report tells the other.
func TestTwoRelaysDoNotLeaveAFloodToEachOther(t *testing.T) {
	for phase := range time.Duration(10) { // of the reports
		m := newMesh(t, frame.DSDV)
		room := slices.Clone(m.room(3))
		origin, relays, x := room[0], room[1:], m.station("X")
		for _, relay := range relays {
			m.join(relay, x, radio)
		}
		x.start()
		m.run(3*time.Minute + phase*time.Second)
		lost := map[*station]bool{origin: true, x: true}
		m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
			if lost[from] || !frame.MAC(b).IsGroup() || recordsIn[frame.Hello](b) == nil {
				return true
			}
			lost[from] = true
			overhear(b, slices.DeleteFunc(slices.Clone(room), func(s *station) bool { return s == from })...)
			return false
		}
		m.run(5 * time.Second)
		for _, relay := range relays {
			flow(x, relay, 300*time.Millisecond)
		}
		origin.setHost(ipv4("10.0.0.1")) // any change has the relays choose anew
		m.run(300 * time.Millisecond)
		if missed := missedFloods(origin, x, 100*time.Millisecond, 30*time.Second); missed > 0 {
			t.Errorf("phase %d: X missed %d floods", phase, missed)
		}
	}
}
