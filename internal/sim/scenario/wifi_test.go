package scenario

import (
	"bytes"
	"math"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/dot11"
)

func TestTheSeedDecidesEveryFrameOnWiFi(t *testing.T) {
	o := WiFi(10, "800x200")
	o.Duration, o.Movement.MaxSpeed, o.Flows, o.Loss = 10*time.Second, 50, 4, 0.1
	o.Faults = []string{"4s radio-off 1", "5s radio-on 1", "6s link 2 3 jitter=30ms duplicate=10%"}
	first, firstFrames := run(t, o, frame.DSDV)
	again, sameFrames := run(t, o, frame.DSDV)
	if diff := cmp.Diff(first, again); diff != "" || !bytes.Equal(firstFrames.Bytes(), sameFrames.Bytes()) {
		t.Errorf("two runs differ\n%s", diff)
	}
}

func TestWiFiLinksFollowTheDistanceScaledByTheRange(t *testing.T) {
	for _, speed := range []float64{0, 100} {
		o := WiFi(8, "250x250")
		o.Range, o.Loss, o.Movement.MaxSpeed, o.Faults = dot11.Range/2, 0.1, speed, []string{"0s cut 1 2"}
		w := load(t, o).newWorld(frame.DSDV)
		if err := w.net.Run(2 * time.Second); err != nil {
			t.Fatal(err)
		}
		positions := w.Map.Positions
		if speed > 0 {
			positions = w.crowd.positions
		}
		for other := sim.NodeID(2); other < 8; other++ {
			want := 0.9 * dot11.Delivery(2*positions[0].Distance(positions[other]))
			if got := w.net.Link(0, other).AB.Delivery; math.Abs(got-want) > 0.001 {
				t.Errorf("speed %v: node %d gets %v, want %v", speed, other, got, want)
			}
		}
		if w.net.Link(0, 1).AB.Audible() {
			t.Errorf("speed %v: a cut link carries a signal", speed)
		}
	}
}

func TestAirTimeIsThatOfTheLastHalf(t *testing.T) {
	o := WiFi(5, "25x25")
	o.Duration = 20 * time.Second
	n, err := o.Network()
	if err != nil {
		t.Fatal(err)
	}
	window := n.Window(10*time.Second, 20*time.Second)
	if err := n.Run(o.Duration); err != nil {
		t.Fatal(err)
	}
	slow, _ := run(t, o, frame.DSDV)
	if want := window.AirTime(); *slow.AirTime != want.Total() || slow.AirTimeByKind[sim.Hello] != want[sim.Hello] {
		t.Errorf("air time is %v, of which %v; want %v", *slow.AirTime, slow.AirTimeByKind, want)
	}
	o.BroadcastRate = dot11.Rate12
	if fast, _ := run(t, o, frame.DSDV); *fast.AirTime >= *slow.AirTime/2 {
		t.Errorf("fast broadcasts take %v, and slow ones %v", *fast.AirTime, *slow.AirTime)
	}
}
