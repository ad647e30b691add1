package l2mesh_test

import (
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func TestLatencyAndFullFramesAtAHighBitRateAreNoCongestion(t *testing.T) {
	for size, delay := range map[int]time.Duration{60: 10 * time.Millisecond, 1400: time.Millisecond} {
		tri := newSlowTriangle(t, plainRadio, 54*frame.Megabit)
		m, a, b := tri.mesh, tri.a, tri.b
		m.reach[[2]port{{a, radio}, {b, radio}}], m.reach[[2]port{{b, radio}, {a, radio}}] = delay, delay
		exchange := func(d time.Duration) {
			for range d / (10 * time.Millisecond) {
				b.fromHost(datagram(b, a.config.MAC, size))
				stream(a, b, size, 10*time.Millisecond, 10*time.Millisecond)
			}
		}
		exchange(15 * time.Second)
		m.cut(a, b)
		if exchange(400 * time.Millisecond); a.via(b) != tri.c.config.Name {
			t.Errorf("frames of %d bytes that take %v: A has B as %+v", size, delay, a.neighbor(b))
		}
	}
}

func TestAQueueThatHasDrainedIsNoLoad(t *testing.T) {
	m, s := line(t, "A", "B")
	out := [2]port{{s[0], radio}, {s[1], radio}}
	flow(s[0], s[1], time.Second)
	m.reach[out] = 2 * time.Second
	stream(s[0], s[1], 1400, 4*time.Millisecond, 20*time.Second)
	m.reach[out] = time.Millisecond
	m.run(10 * time.Second)
	worst := frame.AirShare(0)
	m.tap = func(_ *station, _ l2mesh.LinkID, b []byte) bool {
		for _, hello := range recordsIn[frame.Hello](b) {
			worst = max(worst, hello.Load)
		}
		return true
	}
	if stream(s[0], s[1], 60, time.Second, 20*time.Second); worst > 5 {
		t.Errorf("one small frame a second is a load of %d/255", worst)
	}
}

func TestFloodsGoRoundABreakOnACongestedChannel(t *testing.T) {
	m := newMesh(t, frame.DSDV)
	s := m.room(4)
	m.run(time.Minute)
	stream(s[1], s[3], 1400, 4*time.Millisecond, 5*time.Second)
	m.cut(s[0], s[2])
	stream(s[1], s[3], 1400, 4*time.Millisecond, 10*time.Second)
	if got := copies(s[0], frame.Broadcast(), s[2]); got[0] != 1 {
		t.Errorf("%d copies arrived", got[0])
	}
}
