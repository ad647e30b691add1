package dsdv

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

func TestANewNextHopMustBeStrictlyBetterThanTheFeasibilityDistance(t *testing.T) {
	for _, c := range []struct {
		ours  frame.Sequence // advertised with the metric 200
		offer distance
		taken bool
	}{
		{10, distance{10, 199}, true},
		{10, distance{10, 200}, false},
		{10, distance{12, 900}, true},
		{10, distance{8, 1}, false},
		{math.MaxUint32 - 1, distance{0, 900}, true},
		{0, distance{math.MaxUint32 - 1, 1}, false},
	} {
		f := newFixture()
		a, b := f.neighbor('A', 100), f.neighbor('B', 100)
		a.offer(c.ours, 100)
		a.leave()
		if b.offer(c.offer.sequence, c.offer.metric); (f.via() == "B") != c.taken {
			t.Errorf("%+v: the next hop is %q", c, f.via())
		}
	}
}

func TestTheNextHopMayGetWorseButTheFeasibilityDistanceDoesNot(t *testing.T) {
	f := newFixture()
	a, b := f.neighbor('A', 100), f.neighbor('B', 100)
	a.offer(10, 100)
	if a.offer(10, 900); !slices.Equal(f.advertised('D'), []distance{{10, 1000}}) {
		t.Errorf("advertised %v", f.advertised('D'))
	}
	// B may have made this of our first advertisement.
	if b.offer(10, 300); f.via() != "A" {
		t.Errorf("the next hop is %q", f.via())
	}
}

func TestALostRouteIsRetractedWithTheNextOddNumber(t *testing.T) {
	f := newFixture()
	a := f.neighbor('A', 100)
	a.offer(10, 100)
	if a.leave(); !slices.Equal(f.advertised('D'), []distance{{11, frame.Infinity}}) {
		t.Errorf("advertised %v", f.advertised('D'))
	}
}

func TestARetractionTakesOnlyItsSendersOffer(t *testing.T) {
	f := newFixture()
	a, b := f.neighbor('A', 100), f.neighbor('B', 100)
	a.offer(10, 100)
	b.offer(10, 150)
	if a.offer(11, frame.Infinity); f.via() != "B" {
		t.Errorf("the next hop is %q", f.via())
	}
}

func TestTheFeasibilityDistanceOutlivesEveryOfferOfOurs(t *testing.T) {
	for wait, want := range map[time.Duration]string{neighbor.LongestSilence + syncTimeout + 20*time.Second: "", deletePeriod + upkeepInterval: "B"} {
		f := newFixture()
		a, b := f.neighbor('A', 100), f.neighbor('B', 100)
		a.offer(10, 100)
		a.leave()
		f.run(wait)
		if b.offer(10, 300); f.via() != want {
			t.Errorf("after %v the next hop is %q", wait, f.via())
		}
	}
}

func TestAWorkingNextHopIsLeftOnlyToGainOverAnEighthOfAHop(t *testing.T) {
	for offer, want := range map[distance]string{{10, 488}: "A", {10, 487}: "B", {12, 600}: "A", {12, 487}: "B"} {
		f := newFixture()
		f.neighbor('A', 100).offer(10, 500)
		if f.neighbor('B', 100).offer(offer.sequence, offer.metric); f.via() != want {
			t.Errorf("%+v: the next hop is %q", offer, f.via())
		}
	}
}

func TestASuspectLinkIsKeptUntilAnyHealthyPathIsOffered(t *testing.T) {
	f := newFixture()
	a, b := f.neighbor('A', 100), f.neighbor('B', neighbor.MaxCost)
	a.offer(10, 100)
	if a.becomeSuspect(); f.via() != "A" || f.route().Healthy() || !slices.Equal(f.advertised('D'), []distance{{10, 50_200}}) {
		t.Errorf("the route is %+v, and %v was advertised", f.route(), f.advertised('D'))
	}
	if b.offer(12, 39_000); f.via() != "B" || !f.route().Healthy() {
		t.Errorf("the route is %+v", f.route())
	}
}

func TestASuspectRouteOfVersion1StaysSuspect(t *testing.T) {
	f := newFixture()
	a := f.neighbor('A', 100)
	f.hear('A', frame.Hello{})
	if a.offer(10, 10_100); f.via() != "A" || f.route().Healthy() {
		t.Errorf("the route is %+v", f.route())
	}
}
