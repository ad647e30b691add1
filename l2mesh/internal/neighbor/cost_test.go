package neighbor

import (
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

func TestOnlyASuspectLinkMakesAPathUnhealthy(t *testing.T) {
	for _, c := range []struct {
		path, cost frame.Metric
		suspect    bool
		want       frame.Metric
		healthy    bool
	}{
		{100, 100, false, 200, true},
		{5000, 5000, false, 10_000, true},
		{39_000, 5000, false, 40_000, true},
		{0, 10_100, true, 50_100, false},
		{50_100, 100, false, 50_200, false},
		{50_100, 10_100, true, 60_200, false},
		{40_000, 15_000, true, frame.Infinity - 1, false},
		{frame.Infinity, 100, false, frame.Infinity, false},
	} {
		if got := Extend(c.path, c.cost, c.suspect); got != c.want || Healthy(got) != c.healthy {
			t.Errorf("%+v: got %d, healthy is %t", c, got, Healthy(got))
		}
	}
}

func TestOnlyTheRoutesOfVersion1AreGuessedToBeSuspect(t *testing.T) {
	for _, c := range []struct {
		abilities frame.Abilities
		metric    frame.Metric
		hops      uint8
		want      frame.Metric
	}{
		{frame.AbleToReport, 10_100, 1, 10_100},
		{0, 10_100, 1, 50_100},
		{0, 9999, 2, 9999},
		{0, 10_100, 101, 10_100},
		{0, 50_200, 2, 50_200},
	} {
		n := Neighbor{hello: frame.Hello{Abilities: c.abilities}}
		if got := n.MetricOf(frame.Route{Metric: c.metric, Hops: c.hops}); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestTheCostFollowsLossOnceItHasMovedByAFifth(t *testing.T) {
	for _, c := range []struct {
		radio bool
		heard frame.Delivery
		want  frame.Metric
	}{{cable, 230, 100}, {cable, 170, 150}, {radio, 250, 100}, {radio, 170, 350}, {radio, 1, MaxCost}} {
		r := newFixture(c.radio).remote(2)
		n := r.shakeHands()
		if r.say(frame.Probe{Heard: c.heard}); n.Cost() != c.want {
			t.Errorf("%+v: the cost is %d", c, n.Cost())
		}
	}
}

func TestHellosLostUnderCongestionDoNotCount(t *testing.T) {
	for load, counted := range map[frame.AirShare]bool{80: true, 100: false} {
		r := newFixture(radio).remote(2)
		n := r.shakeHands()
		r.hello.Load = load
		for range 10 {
			r.say()
			r.run(time.Second)
			r.hello.Number++
		}
		if in, _ := n.Delivery(); (in < 1) != counted {
			t.Errorf("at a load of %d the delivery is %v", load, in)
		}
	}
}

func TestOneFastSampleSetsTheBitRateOfARadioButNotOfACable(t *testing.T) {
	for medium, want := range map[bool][]frame.BitRate{radio: {0, 0, 0, 9, 3}, cable: {0, 0, 0, 0, 3}} {
		r := newFixture(medium).remote(2)
		n := r.shakeHands()
		for i, kilobits := range []uint32{9000, 3000, 3000, 3000, 3000} {
			if r.say(frame.Probe{Heard: 255}, frame.Timing{Kilobits: kilobits}); n.BitRate() != want[i]*frame.Megabit {
				t.Errorf("radio is %t: %v after %d samples", medium, n.BitRate(), i+1)
			}
		}
	}
}
