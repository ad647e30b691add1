package profile

import (
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/paged"
)

func TestACopyGivesWayToALaterVersionOrToTheIncarnationOfTheRoute(t *testing.T) {
	for name, c := range map[string]struct {
		route frame.ProfileTag
		chunk frame.ProfileChunk
		taken bool
	}{
		"a later version":             {firstTag, whole(firstTag+1, named("next")), true},
		"an earlier one":              {firstTag - 1, whole(firstTag-1, named("next")), false},
		"a change to ours":            {firstTag, change(firstTag), true},
		"a change to another":         {firstTag, change(firstTag + 1), false},
		"the route's incarnation":     {unrelated, whole(unrelated, named("next")), true},
		"an incarnation out of reach": {firstTag, whole(unrelated, named("next")), false},
	} {
		f := newFixture()
		f.route(c.route)
		if f.hear(c.chunk); (f.Items(other).Flat() == named("next")) != c.taken {
			t.Errorf("%s: the copy is %q", name, f.Items(other).Flat())
		}
	}
}

func TestARouteWithATagThatTheCopyLacksStartsAFetch(t *testing.T) {
	for tag, lacking := range map[frame.ProfileTag]bool{firstTag - 1: false, firstTag: false, firstTag + 1: true, unrelated: true} {
		var want []frame.ProfileRequest
		if lacking {
			want = append(want, frame.ProfileRequest{Node: other, Tag: tag, Base: firstTag})
		}
		f := newFixture()
		f.route(tag)
		if f.run(50 * time.Millisecond); !slices.Equal(f.requests, want) {
			t.Errorf("tag %d: sent %v", tag, f.requests)
		}
	}
}

func TestRequestsSlowDownAndEndWithTheAnswer(t *testing.T) {
	f := newFixture()
	f.route(firstTag + 1)
	f.run(10 * time.Second) // after 0, 0.1, 0.3, 0.7, 1.5, 3.1 and 6.3 s
	f.hear(change(firstTag))
	if f.run(time.Minute); len(f.requests) != 7 {
		t.Errorf("sent %d requests", len(f.requests))
	}
}

func TestAChangeIsPassedOnOnceUnlessAllHaveHeardIt(t *testing.T) {
	for heardByAll, want := range map[bool]string{false: "[1000>1001@0]", true: "[]"} {
		f := newFixture()
		f.heardByAll = heardByAll
		for range 2 {
			f.hear(change(firstTag))
			f.run(time.Second)
		}
		if f.sent() != want {
			t.Errorf("heard by all is %t: sent %s", heardByAll, f.sent())
		}
	}
}

func TestAnAskerGetsTheChangesSinceItsVersionOrElseTheWhole(t *testing.T) {
	f := newFixture()
	f.SetOwn(f.now, paged.Of(named("second")))
	f.SetOwn(f.now, paged.Of(named("third")))
	for base, want := range map[frame.ProfileTag]string{
		firstTag + 1: "[1001>1002@0]", firstTag: "[1000>1001@0 1001>1002@0]", firstTag - 1: "[0>1002@0]", 0: "[0>1002@0]",
	} {
		if f.asked(frame.ProfileRequest{Node: self, Tag: firstTag + 2, Base: base}); f.sent() != want {
			t.Errorf("base %d: sent %s, want %s", base, f.sent(), want)
		}
	}
}

func TestARelayThatLacksAProfileSendsItOnArrival(t *testing.T) {
	f := newFixture()
	f.route(unrelated)
	f.asked(frame.ProfileRequest{Node: other, Tag: unrelated})
	f.hear(whole(unrelated, named("next")))
	if f.run(time.Second); len(f.chunks) != 1 || f.chunks[0].Tag != unrelated {
		t.Errorf("sent %s", f.sent())
	}
}

func TestChunksCountInAnyOrderAndTheFirstGapIsAskedFor(t *testing.T) {
	f, items := newFixture(), large("next")
	f.route(firstTag + 1)
	f.hear(part(firstTag+1, items, 2))
	f.hear(part(firstTag+1, items, 0))
	if f.run(50 * time.Millisecond); len(f.requests) != 1 || f.requests[0].Offset != maxChunk {
		t.Errorf("sent %v", f.requests)
	}
	if f.hear(part(firstTag+1, items, 1)); f.Items(other).Flat() != items {
		t.Errorf("the copy has %d of %d bytes", len(f.Items(other).Flat()), len(items))
	}
}

func TestAllAskersOfALargeProfileGetOneVersion(t *testing.T) {
	for wait, want := range map[time.Duration]frame.ProfileTag{9 * time.Second: firstTag + 1, 10 * time.Second: firstTag + 2} {
		f := newFixture()
		f.SetOwn(f.now, paged.Of(large("second")))
		f.asked(frame.ProfileRequest{Node: self, Tag: firstTag + 1})
		f.SetOwn(f.now, paged.Of(large("third")))
		f.run(wait)
		if f.asked(frame.ProfileRequest{Node: self, Tag: firstTag + 2}); len(f.chunks) != 3 || f.chunks[0].Tag != want {
			t.Errorf("after %v: sent %s", wait, f.sent())
		}
	}
}

func TestAForgottenProfileLeavesNothingBehind(t *testing.T) {
	f := newFixture()
	f.hear(change(firstTag))
	f.route(firstTag + 2)
	f.hear(part(firstTag+2, large("last"), 1))
	f.Forget(other)
	if f.run(time.Minute); f.Size() != len(named("own")) || f.requests != nil || f.chunks != nil {
		t.Errorf("%d bytes are left; sent %v and %s", f.Size(), f.requests, f.sent())
	}
}
