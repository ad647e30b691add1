package dsdv

import (
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

func sequenceRequest(to byte, sequence frame.Sequence, hopLimit uint8) frame.SequenceRequest {
	return frame.SequenceRequest{Destination: mac(to), Sequence: sequence, HopLimit: hopLimit}
}

func TestAStarvedNodeAsksForTheLeastNumberThatMakesAnOfferFeasible(t *testing.T) {
	for offer, want := range map[distance]frame.Sequence{{10, 200}: 12, {8, 200}: 12, {8, 199}: 10} {
		f := newFixture()
		a, b := f.neighbor('A', 100), f.neighbor('B', 100)
		a.offer(10, 100)
		b.offer(offer.sequence, offer.metric)
		a.leave()
		if got := sent[frame.SequenceRequest](f); !slices.Equal(got, []message{{'B', sequenceRequest('D', want, frame.MaxHops)}}) {
			t.Errorf("%+v: sent %v", offer, got)
		}
	}
}

func TestOnlyABrokenOrSuspectRouteStarves(t *testing.T) {
	for name, c := range map[string]struct {
		route, unfeasible frame.Metric
		starved           bool
	}{
		"broken":                     {frame.Infinity, 300, true},
		"suspect":                    {50_100, 39_000, true},
		"with one more suspect link": {60_200, 50_300, true},
		"as suspect as the other":    {50_900, 50_300, false},
		"costly":                     {30_000, 300, false},
	} {
		f := newFixture()
		a, b := f.neighbor('A', 100), f.neighbor('B', 100)
		a.offer(10, 100)
		b.offer(10, c.unfeasible)
		sequence := frame.Sequence(10)
		if c.route == frame.Infinity {
			sequence++
		}
		a.offer(sequence, c.route)
		if asked := sent[frame.SequenceRequest](f) != nil; f.route().Starved != c.starved || asked != c.starved {
			t.Errorf("%s: starved is %t; asked at once: %t", name, f.route().Starved, asked)
		}
	}
}

func TestFramesAreHeldForFourUnansweredRequests(t *testing.T) {
	f := newFixture()
	a, b := f.neighbor('A', 100), f.neighbor('B', 100)
	a.offer(10, 100)
	b.offer(10, 300)
	a.leave()
	// The requests go after 0, 0.1, 0.3, 0.7 and 1.5 s.
	if f.run(1400 * time.Millisecond); len(sent[frame.SequenceRequest](f)) != 3 || !f.route().Starved {
		t.Errorf("starved is %t after %v", f.route().Starved, f.sent)
	}
	if f.run(200 * time.Millisecond); f.route().Starved {
		t.Error("still starved")
	}
}

func TestARequestIsAnsweredByANewerRouteOrElsePassedOn(t *testing.T) {
	for name, c := range map[string]struct {
		fromNextHop bool
		request     frame.SequenceRequest
		answered    bool
		passedOn    []message
	}{
		"our route will do":   {request: sequenceRequest('D', 10, 9), answered: true},
		"ours is too old":     {request: sequenceRequest('D', 12, 9), passedOn: []message{{'A', sequenceRequest('D', 12, 8)}}},
		"at its hop limit":    {request: sequenceRequest('D', 12, 1)},
		"from our next hop":   {request: sequenceRequest('D', 12, 9), fromNextHop: true},
		"for an unknown node": {request: sequenceRequest('X', 12, 9)},
	} {
		f := newFixture()
		a, asker := f.neighbor('A', 100), f.neighbor('B', 100)
		if a.offer(10, 100); c.fromNextHop {
			asker = a
		}
		f.sent = nil
		asker.say(c.request)
		asker.say(c.request) // which is not passed on again
		if (f.advertised('D') != nil) != c.answered || !slices.Equal(sent[frame.SequenceRequest](f), c.passedOn) {
			t.Errorf("%s: sent %v", name, f.sent)
		}
	}
}

func TestANodeRenumbersWhenAskedOrWhenItHearsOfANewerNumber(t *testing.T) {
	heard := func(d distance) frame.Record { return new(remote).update('S', d) }
	for name, c := range map[string]struct {
		record frame.Record
		want   frame.Sequence // from 10
	}{
		"asked for a newer one":   {sequenceRequest('S', 20, 1), 20},
		"asked for an older one":  {sequenceRequest('S', 8, 1), 10},
		"hears a newer route":     {heard(distance{20, 100}), 20},
		"hears a retraction":      {heard(distance{21, frame.Infinity}), 22},
		"hears an old retraction": {heard(distance{9, frame.Infinity}), 10},
	} {
		f := newFixture()
		f.neighbor('A', 100).say(c.record)
		if own, _ := f.router.Route(mac('S')); own.Sequence != c.want {
			t.Errorf("%s: the number is %d, want %d", name, own.Sequence, c.want)
		}
	}
}
