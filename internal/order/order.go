// Package order sorts where speed matters little. Package slices compiles its algorithms anew for each
// type of element, at about 20 kB each in the router build; these functions share one copy.
package order

import (
	"iter"
	"slices"
	"sort"
)

// Sort is like slices.SortFunc.
func Sort[E any](s []E, compare func(a, b E) int) {
	if len(s) > 1 {
		sort.Slice(s, func(i, j int) bool { return compare(s[i], s[j]) < 0 })
	}
}

// SortStable is like slices.SortStableFunc.
func SortStable[E any](s []E, compare func(a, b E) int) {
	if len(s) > 1 {
		sort.SliceStable(s, func(i, j int) bool { return compare(s[i], s[j]) < 0 })
	}
}

// Sorted is like slices.SortedFunc.
func Sorted[E any](all iter.Seq[E], compare func(a, b E) int) []E {
	s := slices.Collect(all)
	Sort(s, compare)
	return s
}

// SortedStable is like slices.SortedStableFunc.
func SortedStable[E any](all iter.Seq[E], compare func(a, b E) int) []E {
	s := slices.Collect(all)
	SortStable(s, compare)
	return s
}
