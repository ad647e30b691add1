package sim

import (
	"math"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func TestAFrameIsSharedAmongItsRecordsBySize(t *testing.T) {
	const unknown = 255
	body := func(size int) []byte { return make([]byte, size-frame.RecordHeaderLen) }
	hello := frame.Hello{Routing: frame.DSDV}
	c := frame.Control{Records: []frame.Record{hello, frame.UnknownRecord{Type: unknown, Body: body(3 * frame.RecordLen(hello))}}}
	for _, f := range []frame.Frame{c, frame.SignedControl{Control: c}} {
		if got := mixOf(f.Append(make([]byte, frame.EthernetHeaderLen))); got != (mix{Hello: 0.25, Other: 0.75}) {
			t.Errorf("%v: %v", f.Type(), got)
		}
	}
}

func TestEveryFrameOfAStartHasAKind(t *testing.T) {
	n := New(Config{Medium: WiFi}, topology.Line(4))
	w := n.Window(0, 10*time.Second)
	run(t, n, 10*time.Second)
	if air := w.AirTime(); air[Hello] == 0 || air[Update] == 0 || air[Profile] == 0 || air[Other] > 0 || air.Control() != air.Total() {
		t.Errorf("air time is %v; give each record its kind in kindOf", air)
	}
}

func TestFlowsAreMeasuredInTheirWindows(t *testing.T) {
	const s = time.Second
	for _, keys := range [][]l2mesh.Key{nil, {{1}}} {
		n := New(Config{Medium: WiFi, Keys: keys}, topology.Ring(3))
		n.Tap = func(_ NodeID, b []byte) []byte {
			if kind, _, _ := frame.Peek(b[frame.EthernetHeaderLen:]); kind.IsControl() && (kind == frame.TypeSignedControl) != (keys != nil) {
				t.Fatalf("a %v frame with %d keys", kind, len(keys))
			}
			return b
		}
		n.AddFlow(Flow{From: 0, To: 2, Rate: 50, Size: 1472, Start: 10 * s, End: 20 * s})
		n.AddFlow(Flow{From: 1, To: Everyone, Rate: 5, Size: 200, Start: 21 * s, End: 31 * s})
		unicast, broadcast := n.Window(10*s, 20*s), n.Window(21*s, 31*s)
		run(t, n, 32*s)
		if air := unicast.AirTime(); unicast.Delivery() != 1 || air[Data] < 50*254e-6 || air[Flood] > 0 {
			t.Errorf("unicast: delivery %v, air time %v", unicast.Delivery(), air)
		}
		if air := broadcast.AirTime(); broadcast.Delivery() < 0.95 || air[Flood] == 0 || air[Data] > 0 {
			t.Errorf("broadcast: delivery %v, air time %v", broadcast.Delivery(), air)
		}
		if c := n.Counters(); math.Abs(float64(c.Sent)-(500+2*50)) > 30 || c.Repeated+c.QueueDrops > 0 {
			t.Errorf("%+v", c)
		}
	}
}

func TestTwiceTheChannelsLoadFillsTheQueue(t *testing.T) {
	n := New(Config{Medium: WiFi}, topology.Line(2))
	n.AddFlow(Flow{From: 0, To: 1, Rate: 4000, Size: MaxPayload, Start: 10 * time.Second, End: 12 * time.Second})
	w := n.Window(11*time.Second, 12*time.Second)
	run(t, n, 13*time.Second)
	if math.Abs(w.Delivery()-0.5) > 0.05 || math.Abs(float64(w.QueueDrops())-2000) > 200 {
		t.Errorf("delivery %v with %d drops", w.Delivery(), w.QueueDrops())
	}
}

func TestAWiFiLinkLosesWhatItsChannelSays(t *testing.T) {
	halved := LinkOver(0, 1, 190).AB
	halved.Delivery /= 2
	for _, c := range []topology.Channel{{}, {Delivery: 0.7}, {Delivery: 1, Duplicate: 0.5}, LinkOver(0, 1, 210).AB, halved} {
		const count = 5000
		n := New(Config{Medium: WiFi}, topology.Topology{})
		n.SetLink(topology.Lossless(n.Add("a"), n.Add("b")))
		c.Delay = time.Hour // keeps the arrivals in the queue
		n.SetLink(topology.Link{A: 0, B: 1, AB: c})
		for range count {
			to := frame.Broadcast()
			n.transmit(n.stations[0], append(to[:], make([]byte, 8)...))
			run(t, n, 10*time.Millisecond)
		}
		if got := float64(len(n.events.heap)) / count; math.Abs(got-c.Delivery*(1+c.Duplicate)) > 0.03 {
			t.Errorf("%+v: %.3f arrived", c, got)
		}
	}
}

func TestLinksByDistanceJoinThenWorkThenDisturb(t *testing.T) {
	for distance, want := range map[float64][3]bool{170: {true, true, true}, 171: {false, true, true}, 350: {false, false, true}, 401: {}} {
		l := LinkOver(0, 1, distance)
		if got := [3]bool{l.Good(), l.Works(), l.AB.Audible()}; got != want {
			t.Errorf("%v m: got %v, want %v", distance, got, want)
		}
	}
}

func TestStartsAreScatteredOrAtOnce(t *testing.T) {
	for within, want := range map[time.Duration]int{AtOnce: 100, 2 * time.Millisecond: 50, time.Hour: 0} {
		n, running := New(Config{StartWithin: within}, topology.Topology{Nodes: make([]topology.Node, 100)}), 0
		run(t, n, time.Millisecond)
		for id := range NodeID(n.Size()) {
			if n.Node(id) != nil {
				running++
			}
		}
		if running < want*8/10 || running > want*12/10 {
			t.Errorf("within %v: %d nodes run after 1 ms, want about %d", within, running, want)
		}
	}
}
