package order

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheOrdersAreThoseOfPackageSlices(t *testing.T) {
	byTens := func(a, b int) int { return a/10 - b/10 }
	for _, size := range []int{0, 1, 2, 100} {
		s := rand.New(rand.NewPCG(1, 1)).Perm(size)
		if got := Sorted(slices.Values(s), byTens); len(got) != size || !slices.IsSortedFunc(got, byTens) {
			t.Errorf("got %v", got)
		}
		if got, want := SortedStable(slices.Values(s), byTens), slices.SortedStableFunc(slices.Values(s), byTens); !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}
