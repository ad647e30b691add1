package dot11

import (
	"math"
	"slices"
	"testing"
	"time"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.4g, want %.4g within %.2g", what, got, want, tolerance)
	}
}

func (t tally) delivery() float64 { return float64(t.received) / float64(t.sent) }

func TestDurationsAreThoseOfTheStandard(t *testing.T) {
	for _, c := range []struct {
		rate         Rate
		size, micros int
	}{
		{Rate1, 100 + overhead, 1184}, {Rate2, 100 + overhead, 688}, {Rate9, 100 + overhead, 142}, {Rate54, 100 + overhead, 46},
		{Rate54, 1500 + overhead, 254}, {Rate1, ackSize, 304}, {Rate11, ackSize, 203}, {Rate6, ackSize, 50}, {Rate24, ackSize, 34},
	} {
		if got := c.rate.duration(c.size); got != time.Duration(c.micros)*time.Microsecond {
			t.Errorf("%d bytes at %v Mbit/s take %v, want %d µs", c.size, c.rate, got, c.micros)
		}
	}
}

// The figures here and below are those of ns-3.37 on the same star.
func TestBroadcastsAreLostByDistanceAndRate(t *testing.T) {
	for distance, want := range map[float64][2]float64{
		100: {1, 1}, 150: {0.993, 0.877}, 170: {0.947, 0.583}, 190: {0.804, 0.245}, Range: {0.521, 0.069}, 260: {0.031, 0},
	} {
		near(t, "the formula", Delivery(distance), want[0], 0.03)
		for i, rate := range []Rate{Rate1, Rate12} {
			near(t, "delivery at "+rate.String(), newStar(1, distance, rate).measure(Everyone, 100, 100, time.Minute).delivery(), want[i], 0.04)
		}
	}
}

func TestSaturationThroughput(t *testing.T) {
	for _, c := range []struct {
		name             string
		senders, size    int
		radius, megabits float64
	}{
		{"one near", 1, 1500, 10, 22}, {"one at 100 m", 1, 1500, 100, 10.3}, {"one at 170 m", 1, 1500, 170, 3.7},
		{"ten near", 10, 1500, 10, 17.1}, {"ten with small frames", 10, 100, 10, 2.9}, {"two hidden", 2, 1500, 150, 0.52},
	} {
		t.Run(c.name, func(t *testing.T) {
			got := newStar(c.senders, c.radius, Rate1).measure(0, c.size, 6000/float64(c.senders), 10*time.Second)
			near(t, "Mbit/s", float64(8*c.size*got.received)/10e6, c.megabits, 0.1+0.1*c.megabits)
		})
	}
}

func TestBroadcastsCollideWhenSendersAreHiddenOrMany(t *testing.T) {
	for _, c := range []struct {
		name         string
		senders      int
		radius, want float64
	}{{"two near", 2, 10, 0.999}, {"two hidden", 2, 150, 0.744}, {"ten near", 10, 10, 0.349}} {
		near(t, c.name, newStar(c.senders, c.radius, Rate1).measure(Everyone, 100, 200, 20*time.Second).delivery(), c.want, 0.02)
	}
}

func TestAStrongFrameSurvivesAHiddenSenderUnlessItComesSecond(t *testing.T) {
	const strong, weak = 1, 2
	for _, c := range []struct {
		lead time.Duration // of the weak frame
		want int
	}{{-300 * time.Microsecond, 1}, {detectTime / 2, 1}, {300 * time.Microsecond, 0}} {
		s := newStar(2, 100, Rate1)
		s.SetPath(strong, 0, 10, 1)
		s.RemovePath(strong, weak)
		s.RemovePath(weak, strong)
		s.At(time.Second, func() { s.send(strong, Everyone, 100) })
		s.At(time.Second-c.lead, func() { s.send(weak, Everyone, 100) })
		if s.run(2 * time.Second); s.received != c.want {
			t.Errorf("lead %v: %d frames arrived, want %d", c.lead, s.received, c.want)
		}
	}
}

func TestRetriesMendLossAtACostInAirTime(t *testing.T) {
	for distance, want := range map[float64]struct{ delivery, micros float64 }{10: {1, 122}, 170: {0.999, 289}, 230: {0.65, 3691}} {
		got := newStar(1, distance, Rate1).measure(0, 100, 20, time.Minute)
		near(t, "delivery", got.delivery(), want.delivery, 0.03)
		near(t, "µs a frame", float64(got.air.Microseconds())/float64(got.sent), want.micros, 0.3*want.micros)
	}
}

func TestAFrameWithoutAnAcknowledgmentIsRetriedButArrivesOnce(t *testing.T) {
	s := newStar(1, 10, Rate1)
	s.RemovePath(0, 1)
	s.send(1, 0, 100)
	if s.run(time.Second); s.received != 1 || s.air != 4*(1184+304)*time.Microsecond {
		t.Errorf("%+v, want four tries at 1 Mbit/s, each acknowledged", s.tally)
	}
}

func TestQueuesAreLimitedInLengthAndDelay(t *testing.T) {
	s := newStar(1, 10, Rate1)
	for range maxQueued + 100 {
		s.send(1, Everyone, 1226) // 10.2 ms
	}
	if s.dropped != 100 {
		t.Errorf("a full queue dropped %d frames of 100", s.dropped)
	}
	if s.run(time.Minute); s.received != 49 || s.dropped != s.sent-49 {
		t.Errorf("%+v, want the 49 frames that start within %v", s.tally, maxDelay)
	}
}

// A marked frame notes how many others arrived before it.
type marked struct {
	*star
	ahead *[]int
}

func (m marked) Received(RadioID) { *m.ahead = append(*m.ahead, m.received) }

func TestOnlyUnicastVoicePassesTheQueue(t *testing.T) {
	s := newStar(1, 10, Rate1)
	for range 100 {
		s.send(1, Everyone, 100)
	}
	var ahead []int
	for _, f := range []Frame{{To: 0}, {To: Everyone, Voice: true}, {To: 0, Voice: true}} {
		f.Size, f.Observer = 100, marked{s, &ahead}
		s.Send(1, f)
	}
	if s.run(time.Second); len(ahead) != 3 || ahead[0] > 3 || !slices.Equal(ahead[1:], []int{100, 100}) {
		t.Errorf("the marked frames arrived after %v others", ahead)
	}
}

func TestARadioThatIsOffForgetsItsQueueAndHearsNothing(t *testing.T) {
	s := newStar(1, 10, Rate1)
	for range 10 {
		s.send(1, 0, 100)
	}
	s.run(time.Millisecond)
	s.Switch(1, false)
	s.Switch(1, true)
	if s.run(time.Second); s.received != 1 {
		t.Errorf("%d frames arrived, want the one that was on the air", s.received)
	}
	s.Switch(0, false)
	s.send(1, 0, 100)
	if s.run(time.Second); s.received != 1 || s.signals < 2+4 {
		t.Errorf("%+v, want only retries", s.tally)
	}
}
