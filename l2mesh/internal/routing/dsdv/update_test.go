package dsdv

import (
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

func TestALateUpdateDoesNotUndoALaterOne(t *testing.T) {
	f := newFixture()
	a := f.neighbor('A', 100)
	late := a.update('D', distance{10, 100})
	a.offer(11, frame.Infinity)
	if a.say(late); f.via() != "" {
		t.Errorf("the next hop is %q", f.via())
	}
}

func TestOnlyTheMissingVersionsAreAskedFor(t *testing.T) {
	f := newFixture()
	a := f.neighbor('A', 100)
	a.offer(10, 100)
	a.version += 2
	a.say(a.update('D', distance{10, 110}))
	a.say(frame.Hello{Table: 6})
	f.run(settle)
	want := []message{{'A', frame.UpdateRequest{From: 1, To: 3}}, {'A', frame.UpdateRequest{From: 4, To: 6}}}
	if got := sent[frame.UpdateRequest](f); !slices.Equal(got, want) {
		t.Errorf("sent %v, want %v", got, want)
	}
}

func TestAnUpdateRequestIsAnsweredWithTheRoutesThatChangedInItsRange(t *testing.T) {
	f := newFixture()
	a := f.neighbor('A', 100)
	a.offer(10, 100)
	from := f.router.TableVersion()
	a.say(a.update('E', distance{20, 100}))
	f.run(settle)
	f.sent = nil
	a.say(frame.UpdateRequest{From: from, To: f.router.TableVersion()})
	if f.advertised('D') != nil || !slices.Equal(f.advertised('E'), []distance{{20, 200}}) {
		t.Errorf("sent %v", f.sent)
	}
}

func TestOffersEndWhenAVersionHasBeenMissingForTwoMinutes(t *testing.T) {
	f := newFixture()
	a := f.neighbor('A', 100)
	a.offer(10, 100)
	a.say(frame.Hello{Table: a.version + 1})
	if f.run(119 * time.Second); f.via() != "A" {
		t.Error("the route has ended early")
	}
	if f.run(time.Second); f.via() != "" {
		t.Error("the route is still there")
	}
}

func TestTheTableOfANeighborIsNeededUnlessAHealthyPathToItIsCheaper(t *testing.T) {
	for name, c := range map[string]struct {
		detour  frame.Metric
		suspect bool
		urgency neighbor.Urgency
		wanted  bool
	}{
		"a suspect detour":                 {50_100, false, neighbor.Normal, true},
		"a costly detour":                  {15_000, false, neighbor.Lazy, true},
		"a costly detour to a suspect hop": {15_000, true, neighbor.Lazy, false},
	} {
		f := newFixture()
		d := f.neighbor('D', 100)
		if f.neighbor('A', 100).offer(10, c.detour); c.suspect {
			d.becomeSuspect()
		}
		if urgency, wanted := f.router.need(f.now, f.router.peers[d.Neighbor], 0); urgency != c.urgency || wanted != c.wanted {
			t.Errorf("%s: urgency %d, wanted is %t", name, urgency, wanted)
		}
	}
}

func TestAChangeIsAsUrgentAsItsSizeAndTheRoutesUse(t *testing.T) {
	for name, c := range map[string]struct {
		offer       distance // after 10 and 900, over a hop of 100
		radio, used bool
		want        priority
	}{
		"tiny, on a cable":  {distance{10, 910}, false, false, minor},
		"large, on a cable": {distance{10, 1200}, false, false, active},
		"tiny":              {distance{10, 910}, true, true, unchanged},
		"small":             {distance{10, 1100}, true, true, minor},
		"large":             {distance{10, 1200}, true, false, idle},
		"large, in use":     {distance{10, 1200}, true, true, active},
		"a new number":      {distance{12, 900}, true, false, idle},
		"broken":            {distance{11, frame.Infinity}, true, false, news},
	} {
		f := newFixture()
		a := f.neighbor('A', 100)
		a.offer(10, 900)
		if f.radio = c.radio; c.used {
			f.router.Use(f.now, mac('D'))
		}
		a.say(a.update('D', c.offer))
		if got := f.router.byMAC[mac('D')].priority; got != c.want {
			t.Errorf("%s: priority %d, want %d", name, got, c.want)
		}
	}
}
