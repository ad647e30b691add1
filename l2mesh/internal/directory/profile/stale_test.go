package profile

import (
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/paged"
)

func TestATagThatStaysAheadOfTheRouteIsChecked(t *testing.T) {
	for name, c := range map[string]struct {
		lag    time.Duration
		checks int
	}{
		"the route catches up": {routeLag - time.Second, 0},
		"it does so late":      {routeLag + time.Second, 1},
		"or much later":        {3*routeLag + time.Second, 3},
	} {
		f := newFixture()
		f.hear(change(firstTag))
		f.run(c.lag)
		f.route(firstTag + 1)
		f.run(time.Minute)
		if want := slices.Repeat([]frame.ProfileRequest{{Node: other, Tag: firstTag, Base: firstTag + 1}}, c.checks); !slices.Equal(f.requests, want) {
			t.Errorf("%s: sent %v", name, f.requests)
		}
	}
}

func TestARouteThatFallsBehindAnOldCopyIsCheckedAtOnce(t *testing.T) {
	f := newFixture()
	f.run(routeLag)
	f.route(firstTag - 500)
	if f.run(time.Millisecond); len(f.requests) != 1 {
		t.Errorf("sent %v", f.requests)
	}
}

func TestATagCheckIsPassedOnOnlyByANodeThatKnowsNoSuchTag(t *testing.T) {
	for name, c := range map[string]struct {
		route, checked frame.ProfileTag
		passedOn       bool
	}{
		"unknown":                {firstTag, firstTag + 1, true},
		"our copy has it":        {firstTag - 1, firstTag, false},
		"our route has it":       {firstTag + 1, firstTag + 1, false},
		"the node has moved off": {unrelated, firstTag + 1, false},
	} {
		f := newFixture()
		f.route(c.route)
		f.asked(frame.ProfileRequest{Node: other, Tag: firstTag - 1, Base: c.checked})
		if passedOn := len(f.requests) == 1 && f.requests[0].Base == c.checked; passedOn != c.passedOn || f.chunks != nil {
			t.Errorf("%s: sent %v and %s", name, f.requests, f.sent())
		}
	}
}

func TestANodeMovesFarFromATagThatItHasNotIssued(t *testing.T) {
	for checked, moves := range map[frame.ProfileTag]bool{firstTag: false, firstTag + 1: true, firstTag + 60_000: true} {
		f := newFixture()
		f.asked(frame.ProfileRequest{Node: self, Tag: firstTag - 1, Base: checked})
		needed, changed := f.NeedsNewTag(), f.SetOwn(f.now, paged.Of(named("own")))
		if needed != moves || changed != moves || f.OwnTag().Related(checked) == moves || f.NeedsNewTag() {
			t.Errorf("tag %d: needed is %t, changed is %t, and the tag is now %d", checked, needed, changed, f.OwnTag())
		}
	}
}
