package l2mesh_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// room starts stations that all hear each other.
func (m *mesh) room(size int) []*station {
	for i := range size {
		s := m.station(fmt.Sprint(i))
		for _, other := range m.stations[:i] {
			m.join(s, other, radio)
		}
		s.start()
	}
	return m.stations
}

func (s *station) neighbor(other *station) (found l2mesh.Neighbor) {
	for _, n := range s.Neighbors() {
		if n.MAC == other.config.MAC {
			found = n
		}
	}
	return found
}

// stream sends frames of one size at an interval.
func stream(from, to *station, size int, interval, d time.Duration) {
	for range d / interval {
		from.fromHost(datagram(from, to.config.MAC, size))
		from.mesh.run(interval)
	}
}

// without returns a tap that takes records of the given types out of one station's frames.
func without(from *station, kinds ...frame.RecordType) func(*station, l2mesh.LinkID, []byte) bool {
	unwanted := func(r frame.Record) bool { return slices.Contains(kinds, r.RecordType()) }
	return func(sender *station, link l2mesh.LinkID, b []byte) bool {
		c, _ := parse(b).(frame.Control)
		if sender != from || !slices.ContainsFunc(c.Records, unwanted) {
			return true
		}
		c.Records = slices.DeleteFunc(c.Records, unwanted)
		from.Send(link, c.Append(slices.Clone(b[:frame.EthernetHeaderLen])))
		return false
	}
}

func TestARoomFormsAndRestsWithoutUnicast(t *testing.T) {
	for _, routing := range protocols {
		for _, keys := range [][]l2mesh.Key{nil, {oldKey}} {
			m := newMesh(t, routing)
			m.keys = keys
			air := m.record()
			s := m.room(12)
			m.run(3 * time.Minute)
			for _, r := range *air {
				if !frame.MAC(r.bytes).IsGroup() {
					t.Fatalf("%v, %d keys: %s sent %+v", routing, len(keys), r.from.config.Name, parse(r.bytes))
				}
			}
			for _, other := range s[1:] {
				if s[0].via(other) != other.config.Name || s[0].neighbor(other).Name != other.config.Name {
					t.Errorf("%v, %d keys: routes %v", routing, len(keys), s[0].Routes())
				}
			}
		}
	}
}

func TestProbesFollowTheRateOfTheData(t *testing.T) {
	for interval, want := range map[time.Duration]int{10 * time.Millisecond: 143, 100 * time.Millisecond: 15, 500 * time.Millisecond: 3} {
		m, s := line(t, "A", "B")
		probes := 0
		m.tap = func(_ *station, _ l2mesh.LinkID, b []byte) bool {
			probes += len(recordsIn[frame.Probe](b))
			return true
		}
		if stream(s[0], s[1], 60, interval, 20*time.Second); probes > want || probes < want*2/3 {
			t.Errorf("a frame every %v earned %d probes in 20 s, want about %d", interval, probes, want)
		}
	}
}

func TestASparseFlowIsRepairedWhenAHelloIsOverdue(t *testing.T) {
	m, s := line(t, "A", "B", "C", "D")
	m.join(s[3], s[0], radio)
	stream(s[0], s[1], 60, time.Second, 20*time.Second)
	m.cut(s[0], s[1])
	if stream(s[0], s[1], 60, time.Second, 3*time.Second); s[0].via(s[1]) != "D" {
		t.Errorf("the next hop is %q", s[0].via(s[1]))
	}
}

func TestAMarginalLinkWaitsUntilItIsTheOnlyWay(t *testing.T) {
	m, s := line(t, "A", "B", "C")
	a, b, c := s[0], s[1], s[2]
	for _, end := range []*station{a, c} {
		end.setLink(cable, l2mesh.Link{MTU: 1500, Radio: true})
	}
	m.join(a, c, cable)
	broadcasts := map[*station]int{}
	m.tap = func(from *station, link l2mesh.LinkID, sent []byte) bool {
		if link != cable || !frame.MAC(sent).IsGroup() {
			return true
		}
		broadcasts[from]++
		return broadcasts[from]%3 == 0
	}
	if m.run(time.Minute); a.neighbor(c).MAC != c.config.MAC || a.neighbor(c).TwoWay {
		t.Errorf("with a way through B, A has C as %+v", a.neighbor(c))
	}
	b.stop()
	if m.run(15 * time.Second); a.via(c) != "C" {
		t.Errorf("without it, A has C as %+v", a.neighbor(c))
	}
	for range 300 {
		if m.run(time.Second); a.via(c) != "C" {
			t.Fatalf("at %v the last path was given up", m.now)
		}
	}
}

// The node's own estimate is checked against the bytes that it sent, at 1 Mbit/s.
func TestABusyHostCannotTakeMoreThanTheBudgetAndLossShrinksThat(t *testing.T) {
	for loss, most := range map[float64]float64{0: 0.026, 0.4: 0.015} {
		m := newMesh(t, frame.DSDV)
		s := m.room(8)
		random, bytes := rand.New(rand.NewPCG(1, 1)), 0
		m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
			if from == s[0] {
				bytes += len(b)
			}
			return random.Float64() >= loss
		}
		m.run(time.Minute)
		bytes = 0
		for i := range 3000 {
			s[0].setHost(manyAddresses(200)[i%2*50:][:50]...)
			m.run(10 * time.Millisecond)
		}
		sent, estimate := float64(bytes)*8e-6/30, s[0].AirShare(m.now, radio)
		if sent > most || sent < most/4 || estimate < sent*0.8 || estimate > 2*sent {
			t.Errorf("at a loss of %v, the node took %.4f of the air and says %.4f; want at most %v", loss, sent, estimate, most)
		}
		s[0].setHost(ipv4("10.9.9.9"))
		if m.run(30 * time.Second); !slices.Equal(s[7].protocolsOf(s[0]), []frame.Protocol{ipv4("10.9.9.9")}) {
			t.Errorf("at a loss of %v, the last change has not arrived", loss)
		}
	}
}

func TestCongestionIsNotTakenForDistance(t *testing.T) {
	for interval, congested := range map[time.Duration]bool{4 * time.Millisecond: true, 200 * time.Millisecond: false} {
		m := newMesh(t, frame.DSDV)
		s := m.room(3)
		m.run(30 * time.Second)
		stream(s[0], s[1], 1400, interval, time.Second)
		broadcasts := 0
		m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
			if from != s[0] || !frame.MAC(b).IsGroup() {
				return true
			}
			broadcasts++
			return broadcasts%3 == 1
		}
		stream(s[0], s[1], 1400, interval, 20*time.Second)
		for _, other := range s[1:] {
			if cost := other.neighbor(s[0]).Cost; (cost == 100) != congested {
				t.Errorf("with a frame every %v, %s gives the sender a cost of %d", interval, other.config.Name, cost)
			}
		}
	}
}

func TestANeighborBehindADeepQueueIsKeptUntilItGoes(t *testing.T) {
	for _, routing := range protocols {
		for _, cables := range []bool{false, true} {
			m := newMesh(t, routing)
			m.cables = cables
			_, s := m.line("A", "B")
			m.run(20 * time.Second)
			// The queue fills at once in both directions, and drops a third.
			m.reach[[2]port{{s[0], radio}, {s[1], radio}}], m.reach[[2]port{{s[1], radio}, {s[0], radio}}] = 4*time.Second, 4*time.Second
			frames := 0
			m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
				if from == s[0] && parse(b).Type().IsControl() {
					frames++
					return frames%3 != 0
				}
				return true
			}
			for range 120 {
				if flow(s[0], s[1], time.Second); !s[0].neighbor(s[1]).TwoWay || !s[1].neighbor(s[0]).TwoWay {
					t.Fatalf("%v, cables %t: given up at %v", routing, cables, m.now)
				}
			}
			m.cut(s[0], s[1])
			if flow(s[0], s[1], 2*time.Minute); s[0].via(s[1]) != "" {
				t.Errorf("%v, cables %t: the route outlives the link", routing, cables)
			}
		}
	}
}

// Old hellos, played one after another, must not keep a neighbor.
func TestANeighborThatReturnsNoNonceIsGivenUp(t *testing.T) {
	m, s := line(t, "A", "B")
	m.tap = without(s[1], frame.RecordResponses, frame.RecordAnswer)
	if m.run(2 * time.Minute); s[0].neighbor(s[1]).TwoWay || s[0].via(s[1]) != "" {
		t.Errorf("A has B as %+v", s[0].neighbor(s[1]))
	}
	m.tap = nil
	if m.run(10 * time.Second); s[0].via(s[1]) != "B" {
		t.Errorf("B is not back: %+v", s[0].neighbor(s[1]))
	}
}

func TestHellosDoNotBringBackALinkThatCarriesNoUnicast(t *testing.T) {
	for _, routing := range protocols {
		m, s := settledLine(t, routing, "A", "B", "C")
		m.join(s[0], s[2], radio)
		m.run(30 * time.Second)
		ends := map[*station]frame.MAC{s[0]: s[2].links[radio].Addr, s[2]: s[0].links[radio].Addr}
		m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool { return frame.MAC(b) != ends[from] }
		flow(s[0], s[2], 30*time.Second)
		if hops := flow(s[0], s[2], 3*time.Minute); hops["C"] > 0 || hops["B"] == 0 {
			t.Errorf("%v: next hops %v", routing, hops)
		}
	}
}

func TestStrangersThatNeverAnswerLeaveAirForUpdates(t *testing.T) {
	m, s := settledLine(t, frame.DSDV, "A", "B", "C")
	a, b, c := s[0], s[1], s[2]
	var hello []frame.Hello
	m.tap = func(_ *station, _ l2mesh.LinkID, sent []byte) bool {
		hello = append(hello, recordsIn[frame.Hello](sent)...)
		return true
	}
	m.run(5 * time.Second)
	greet := func(period time.Duration) {
		for range period / (5 * time.Second) {
			for i := range 400 {
				all, mac := frame.Broadcast(), frame.MAC{2, 9, 0, 0, byte(i >> 8), byte(i)}
				f := frame.Control{Mesh: frame.MeshIDOf("test"), Sender: mac, Boot: frame.BootID(i + 1), Records: []frame.Record{hello[0]}}
				b.receive(radio, f.Append(slices.Concat(all[:], mac[:], []byte{0x88, 0xB5})))
			}
			m.run(5 * time.Second)
		}
	}
	greet(30 * time.Second)
	d := m.station("D")
	m.join(c, d, radio)
	d.start()
	if greet(30 * time.Second); a.via(d) != "B" {
		t.Errorf("A has routes %v", a.Routes())
	}
}

func TestAMinuteOfRequestsDoesNotHoldBackLaterChanges(t *testing.T) {
	m, s := settledLine(t, frame.DSDV, "A", "B", "C", "D")
	a, b, c, d := s[0], s[1], s[2], s[3]
	m.tap = without(b, frame.RecordSequenceRequest)
	for i := range 3000 {
		a.sendRaw(b, frame.Control{Mesh: frame.MeshIDOf("test"), Sender: a.config.MAC, Boot: a.Boot(), Records: []frame.Record{
			frame.Addressee{To: b.links[radio].Addr, Flags: frame.RequestsLazy},
			frame.SequenceRequest{Destination: d.config.MAC, Sequence: b.Routes()[3].Sequence + frame.Sequence(2+i%2*2), HopLimit: 9},
		}})
		m.run(20 * time.Millisecond)
	}
	m.tap = nil
	c.setLink(radio, l2mesh.Link{MTU: 1500, Radio: true, Cost: 1000})
	if m.run(time.Minute); a.Routes()[3].Metric != 1200 {
		t.Errorf("A has the route %+v", a.Routes()[3])
	}
}

// X reaches the origin through the relay, since the origin hears it badly, and misses the origin's update.
func TestARelayPassesOnAChangedProfile(t *testing.T) {
	m := newMesh(t, frame.DSDV)
	s := m.room(3)
	origin, relay, x := s[0], s[1], s[2]
	for i, last := 0, origin; i < 24; i++ { // a longer table makes the full updates rare
		far := m.station(fmt.Sprint("far", i))
		m.join(far, last, radio)
		far.start()
		last = far
	}
	m.run(time.Minute)
	broadcasts, deaf := 0, false
	m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
		if from == x && frame.MAC(b).IsGroup() {
			if broadcasts++; broadcasts%2 == 0 {
				overhear(b, relay)
				return false
			}
		}
		if from == origin && deaf {
			overhear(b, relay, m.station("far0"))
			return false
		}
		return true
	}
	m.run(3 * time.Minute)
	for i := range 5 {
		want := ipv4(fmt.Sprint("10.0.0.", i+1))
		deaf = true
		origin.setHost(want)
		m.run(200 * time.Millisecond)
		deaf = false
		if m.run(10 * time.Second); !slices.Equal(x.protocolsOf(origin), []frame.Protocol{want}) {
			t.Errorf("X has %v, want %v", x.protocolsOf(origin), want)
		}
		m.run(40 * time.Second)
	}
}
