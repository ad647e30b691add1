package main

import (
	"maps"
	"testing"
)

// FuzzCost checks that a cost that is accepted is written so that it reads the same.
func FuzzCost(f *testing.F) {
	f.Add("eth0=200")
	f.Fuzz(func(t *testing.T, text string) {
		first, second := costFlag{}, costFlag{}
		if first.Set(text) == nil && (second.Set(first.List()[0]) != nil || !maps.Equal(first, second)) {
			t.Errorf("%q was read as %q", first.List(), second.List())
		}
	})
}
