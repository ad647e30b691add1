package neighbor

import (
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

func TestANeighborIsTwoWayOnlyWhenItReturnsAFreshNonce(t *testing.T) {
	for name, c := range map[string]struct {
		change frame.Nonce
		wait   int // seconds
		twoWay bool
	}{
		"at once":       {twoWay: true},
		"after 10 s":    {wait: 10, twoWay: true},
		"another nonce": {change: 1},
		"after 31 s":    {wait: 31},
	} {
		r := newFixture(cable).remote(2)
		nonce := r.challenged()
		for range c.wait {
			if r.run(time.Second); r.say() != nil {
				t.Fatalf("%s: a hello alone is believed", name)
			}
		}
		if got := r.say(responses(nonce+c.change)) != nil; got != c.twoWay {
			t.Errorf("%s: two-way is %t", name, got)
		}
	}
}

func TestARadioLinkWaitsForThreeHellosIfAHealthyPathExists(t *testing.T) {
	for name, c := range map[string]struct {
		radio  bool
		detour frame.Metric
		hellos int
	}{
		"a cable":        {cable, 200, 1},
		"no path":        {radio, frame.Infinity, 1},
		"a suspect path": {radio, Extend(100, 100+SuspectCost, true), 1},
		"a cheap path":   {radio, 200, 4}, // the first only starts the count
		"a costly path":  {radio, 3 * MaxCost, 4},
	} {
		f := newFixture(c.radio)
		r, hellos := f.remote(2), 0
		for f.detour = c.detour; sent[frame.Challenges](f) == nil && hellos < 10; hellos++ {
			r.say()
			f.run(time.Second)
		}
		if hellos != c.hellos {
			t.Errorf("%s: the challenge followed hello %d, want %d", name, hellos, c.hellos)
		}
	}
}

func TestANewIncarnationDisplacesTheOldOnlyByTwoAnswers(t *testing.T) {
	f := newFixture(cable)
	old, restarted := f.remote(2).shakeHands(), f.remote(3)
	restarted.say()
	for answers := range 2 {
		if f.run(10 * time.Millisecond); !old.TwoWay() {
			t.Fatalf("the old one is gone after %d answers", answers)
		}
		restarted.answer()
	}
	if old.TwoWay() || !slices.Equal(f.events, []string{"down", "up"}) {
		t.Errorf("the old one is two-way: %t; events %v", old.TwoWay(), f.events)
	}
}

func TestANewIncarnationGetsNoNonceBackWhileTheOldIsTwoWay(t *testing.T) {
	for _, restarted := range []bool{false, true} {
		f := newFixture(cable)
		if restarted {
			f.remote(2).shakeHands()
		}
		f.remote(3).say(challenges(1), frame.Probe{Nonce: 1 << 32})
		f.run(3 * time.Second)
		if answers, responses := sent[frame.Answer](f), sent[frame.Responses](f); (answers == nil) != restarted || (responses == nil) != restarted {
			t.Errorf("restarted %t: returned %v and %v", restarted, answers, responses)
		}
	}
}

func TestALaterAdjacencyNumberDropsTheRoutesThroughANeighbor(t *testing.T) {
	const last adjacencyNumber = 1<<32 - 1
	for number, want := range map[adjacencyNumber][]string{last - 1: nil, last: nil, 0: {"down", "up"}} {
		for _, record := range []frame.Record{challenges(number), frame.Probe{Nonce: frame.Nonce(number) << 32}} {
			r := newFixture(cable).remote(2)
			r.say(challenges(last))
			r.shakeHands()
			if r.say(record); !slices.Equal(r.events, want) {
				t.Errorf("%T with %d: events %v, want %v", record, number, r.events, want)
			}
		}
	}
}

func TestANeighborThatWasGivenUpGetsALaterAdjacencyNumber(t *testing.T) {
	r := newFixture(cable).remote(2)
	first := r.challenged()
	r.say(responses(first))
	r.say(frame.Goodbye{})
	if second := r.challenged(); adjacencyOf(second) != adjacencyOf(first)+1 {
		t.Errorf("nonce %x follows %x", second, first)
	}
}

func TestASealedTableTakesEachCounterAfterTheProofOnce(t *testing.T) {
	f := newFixture(radio)
	f.table.Sealed = true
	r := f.remote(2)
	r.counter = 98
	r.shakeHands() // in frames 99 and 100
	for _, c := range []struct {
		counter  frame.HopCounter
		believed bool
	}{{50, false}, {100, false}, {102, true}, {101, true}, {102, false}, {frame.HopCounterSpan + 103, false}} {
		r.counter = c.counter - 1
		if got := r.say() != nil; got != c.believed {
			t.Errorf("counter %d: believed is %t", c.counter, got)
		}
	}
}

func TestANeighborOfVersion1IsProbedAndNotChallenged(t *testing.T) {
	r := newFixture(radio).remote(2)
	r.hello.Abilities = 0
	r.say()
	for range handshakeRun {
		r.run(10 * time.Millisecond)
		r.answer()
	}
	if challenges := sent[frame.Challenges](r.fixture); r.say() == nil || challenges != nil {
		t.Errorf("events %v after the challenges %v", r.events, challenges)
	}
}

// Broadcasts leave first, and a neighbor ignores their records until it has the response.
func TestAUnicastLeavesTheResponseToTheBroadcastToo(t *testing.T) {
	f := newFixture(cable)
	f.table.OnDemand = true
	r := f.remote(2)
	r.say(frame.Solicitation{})
	r.run(20 * time.Millisecond)
	n := r.say(challenges(1), responses(sent[frame.Challenges](f)[0].Entries[0].Nonce))
	f.table.Send(n, frame.ReplyAck{}, Urgent)
	f.table.Broadcast(frame.RouteRequest{}, Urgent)
	f.sent = nil
	f.table.Flush(f.now, func(o Outgoing) {
		if o.To.IsGroup() {
			f.sent = append(f.sent, o.Records...)
		}
	})
	if sent[frame.Responses](f) == nil {
		t.Errorf("the broadcast has %v", f.sent)
	}
}
