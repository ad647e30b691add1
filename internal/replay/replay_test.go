package replay

import (
	"testing"

	"pgregory.net/rapid"
)

func TestNothingPassesTwiceAndNothingRecentIsRefused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var w Window
		latest, seen := rapid.Int64Range(1<<20, 1<<48).Draw(t, "start"), map[int64]bool{}
		for _, step := range rapid.SliceOf(rapid.Int64Range(-2*Reorder, 2*Reorder)).Draw(t, "steps") {
			counter := latest + step
			if admitted := w.Admit(uint64(counter)); admitted && seen[counter] || !admitted && !seen[counter] && step >= -Reorder {
				t.Fatalf("counter %d after %d: admitted is %v", counter, latest, admitted)
			}
			seen[counter], latest = true, max(latest, counter)
		}
	})
}

func TestTheFloorOnlyRises(t *testing.T) {
	var w Window
	w.Raise(10)
	w.Raise(5)
	if w.Admit(9) || !w.Admit(10) {
		t.Error("want 9 refused and 10 admitted")
	}
}
