package l2mesh_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// A slowTriangle is A, B and C in range of each other. Unicast between A and C has a bit rate of its own.
type slowTriangle struct {
	*mesh
	a, b, c    *station
	rate       frame.BitRate
	burst      int // the bytes that pass at once after a pause, as through a traffic shaper
	trainBytes int
}

func newSlowTriangle(t *testing.T, link l2mesh.Link, rate frame.BitRate) *slowTriangle {
	m := newMesh(t, frame.DSDV)
	s := m.room(3)
	for _, each := range s {
		each.setLink(radio, link)
	}
	tri := &slowTriangle{mesh: m, a: s[0], b: s[1], c: s[2], rate: rate}
	freeAt := map[*station]time.Duration{}
	m.tap = func(from *station, _ l2mesh.LinkID, b []byte) bool {
		if len(recordsIn[frame.Train](b)) > 0 {
			tri.trainBytes += len(b)
		}
		to := map[*station]*station{tri.a: tri.c, tri.c: tri.a}[from]
		if to == nil || frame.MAC(b) != to.links[radio].Addr {
			return true
		}
		sent := bytes.Clone(b)
		freeAt[from] = max(freeAt[from], m.now-tri.rate.Time(tri.burst)) + tri.rate.Time(len(b))
		m.after(max(freeAt[from]-m.now, 0), func() { to.receive(radio, sent) })
		return false
	}
	m.run(30 * time.Second)
	return tri
}

// bulk sends 1.1 Mbit/s from A to C.
func (t *slowTriangle) bulk(d time.Duration) { stream(t.a, t.c, 1400, 10*time.Millisecond, d) }

var (
	plainRadio = l2mesh.Link{MTU: 1500, Radio: true}
	plainCable = l2mesh.Link{MTU: 1500}
)

func TestBulkTrafficLeavesASlowHopForTwoFastOnesAndStaysThere(t *testing.T) {
	for _, link := range []l2mesh.Link{plainRadio, plainCable} {
		tri := newSlowTriangle(t, link, 3*frame.Megabit)
		a, b, c := tri.a, tri.b, tri.c
		if tri.bulk(10 * time.Second); a.via(c) != b.config.Name || c.via(a) != b.config.Name {
			t.Fatalf("%+v: A has the neighbors %+v", link, a.Neighbors())
		}
		if rate := a.neighbor(c).BitRate; rate < 2700*frame.Kilobit || rate > 3300*frame.Kilobit {
			t.Errorf("%+v: measured %v", link, rate)
		}
		tri.trainBytes = 0
		for range 120 {
			if tri.bulk(time.Second); a.via(c) != b.config.Name {
				t.Fatalf("%+v: the route swung at %v", link, tri.now)
			}
		}
		if data := 2 * 120 * 100 * 1400; tri.trainBytes == 0 || tri.trainBytes > data/40 {
			t.Errorf("%+v: trains took %d bytes beside %d of data", link, tri.trainBytes, data)
		}
	}
}

func TestAShapersBurstDoesNotCountAsTheCablesBitRate(t *testing.T) {
	for burst := 1000; burst <= 11_000; burst += 500 {
		tri := newSlowTriangle(t, plainCable, 3*frame.Megabit)
		tri.burst = burst
		stream(tri.a, tri.c, 100, 10*time.Millisecond, 20*time.Second)
		if rate := tri.a.neighbor(tri.c).BitRate; rate < 2700*frame.Kilobit || rate > 3300*frame.Kilobit {
			t.Errorf("with a burst of %d bytes, measured %v", burst, rate)
		}
	}
}

func TestAHopThatIsFastEnoughIsKept(t *testing.T) {
	tri := newSlowTriangle(t, plainRadio, 18*frame.Megabit)
	if tri.bulk(30 * time.Second); tri.a.via(tri.c) != tri.c.config.Name || tri.a.neighbor(tri.c).Cost <= 100 {
		t.Errorf("A has the neighbors %+v", tri.a.Neighbors())
	}
}

func TestAHopThatWasSlowGetsAnotherTry(t *testing.T) {
	tri := newSlowTriangle(t, plainRadio, 3*frame.Megabit)
	tri.bulk(10 * time.Second)
	tri.rate = 54 * frame.Megabit
	tri.run(6 * time.Minute)
	if tri.bulk(10 * time.Second); tri.a.via(tri.c) != tri.c.config.Name {
		t.Errorf("A has the neighbors %+v", tri.a.Neighbors())
	}
}

func TestSparseTrafficAndAFixedCostEarnNoTrains(t *testing.T) {
	sparse := newSlowTriangle(t, plainRadio, 3*frame.Megabit)
	stream(sparse.a, sparse.c, 1400, 100*time.Millisecond, time.Minute)
	fixed := newSlowTriangle(t, l2mesh.Link{MTU: 1500, Radio: true, Cost: 77}, 3*frame.Megabit)
	fixed.bulk(10 * time.Second)
	if sparse.trainBytes > 0 || fixed.trainBytes > 0 || fixed.a.neighbor(fixed.c).Cost != 77 {
		t.Errorf("trains took %d and %d bytes, and A has %+v", sparse.trainBytes, fixed.trainBytes, fixed.a.Neighbors())
	}
}

func TestADriversBitRateCountsOnceTrafficHasTriedTheHopAndNeedsNoTrains(t *testing.T) {
	tri := newSlowTriangle(t, plainRadio, 54*frame.Megabit)
	a, c := tri.a, tri.c
	poll := func(meanwhile func(time.Duration)) {
		for range 5 {
			a.SetStation(tri.now, radio, c.links[radio].Addr, 2*frame.Megabit, -88)
			a.SetStation(tri.now, radio, tri.b.links[radio].Addr, 54*frame.Megabit, -50)
			tri.b.SetStation(tri.now, radio, c.links[radio].Addr, 54*frame.Megabit, -50)
			a.step()
			meanwhile(2 * time.Second)
		}
	}
	if poll(tri.run); a.neighbor(c).Cost != 100 || a.neighbor(c).BitRate != 2*frame.Megabit || a.neighbor(c).Signal != -88 {
		t.Errorf("idle, A has C as %+v", a.neighbor(c))
	}
	if poll(tri.bulk); a.via(c) != tri.b.config.Name || tri.trainBytes > 0 {
		t.Errorf("after %d bytes of trains, A has the neighbors %+v", tri.trainBytes, a.Neighbors())
	}
}

func TestACableCostsByItsSpeed(t *testing.T) {
	_, s := cabledLine(t, "A", "B")
	for megabits, want := range map[frame.BitRate]frame.Metric{0: 40, 10_000: 40, 1000: 42, 100: 61, 10: 256} {
		s[0].setLink(radio, l2mesh.Link{MTU: 1500, BitRate: megabits * frame.Megabit})
		if n := s[0].neighbor(s[1]); n.Cost != want || n.BitRate != megabits*frame.Megabit {
			t.Errorf("at %d Mbit/s: %+v", uint64(megabits), n)
		}
	}
}

func TestARelayWithTwoRadiosChangesChannelWhileTheOtherWorks(t *testing.T) {
	m, s := line(t, "A", "B", "C")
	a, b, c := s[0], s[1], s[2]
	for _, end := range s[1:] {
		end.setLink(2, l2mesh.Link{MTU: 1500, Radio: true, Cost: 120})
	}
	m.join(b, c, 2)
	m.run(30 * time.Second)
	broken, last := false, l2mesh.LinkID(0)
	m.tap = func(from *station, link l2mesh.LinkID, sent []byte) bool {
		if from == b && parse(sent).Type() == frame.TypeUnicast {
			last = link
		}
		return !broken || link != 2
	}
	if flow(b, c, time.Second); last != radio {
		t.Errorf("B's own frames take link %d", last)
	}
	if flow(a, c, time.Second); last != 2 {
		t.Errorf("A's frames take link %d", last)
	}
	broken = true
	if flow(a, c, 500*time.Millisecond); last != radio {
		t.Errorf("after a break, A's frames take link %d", last)
	}
}

func TestTwoLinksOnOneMediumAreWarnedOf(t *testing.T) {
	m, s := line(t, "A")
	a := s[0]
	a.setLink(2, l2mesh.Link{Name: "second", MTU: 1500, Radio: true})
	if m.run(5 * time.Second); a.warns("shared medium") {
		t.Error(a.Warnings(m.now))
	}
	m.tap = func(_ *station, link l2mesh.LinkID, b []byte) bool {
		if link == 2 {
			overhear(b, a)
		}
		return true
	}
	if m.run(5 * time.Second); !a.warns("shared medium: radio hears second") {
		t.Error(a.Warnings(m.now))
	}
}
