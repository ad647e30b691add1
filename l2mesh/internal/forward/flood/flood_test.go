package flood

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/l2mesh/l2mesh/frame"
)

func TestEachNumberInTheWindowIsNewOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f, seen := NewFilter(), map[int]bool{}
		start, latest := rapid.SampledFrom([]frame.FloodNumber{0, 1<<31 - 50, 1<<32 - 50}).Draw(t, "start"), 0
		for _, step := range append([]int{0}, rapid.SliceOf(rapid.IntRange(-2*windowLen, 2*windowLen)).Draw(t, "steps")...) {
			n := latest + step
			want := step > -windowLen && !seen[n]
			if got := f.Check(0, frame.Flood{Number: start + frame.FloodNumber(n)}) == New; got != want {
				t.Fatalf("number %d after %d: new is %v", n, latest, got)
			}
			seen[n], latest = true, max(latest, n)
		}
	})
}

func TestOriginsAreLimitedUntilOldOnesAreForgotten(t *testing.T) {
	f := NewFilter()
	for boot := range frame.BootID(OriginLimit) {
		f.Check(0, frame.Flood{Boot: boot})
	}
	newcomer := frame.Flood{Boot: OriginLimit}
	if f.Check(0, newcomer) != Untracked || f.Check(0, frame.Flood{Number: 1}) != New || f.Check(2*memory, newcomer) != New {
		t.Error("want the newcomer refused at first, a known origin served, and the newcomer taken later")
	}
}
