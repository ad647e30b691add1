package main

import (
	"maps"
	"testing"
	"time"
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

// FuzzPeriod checks the same of a time.
func FuzzPeriod(f *testing.F) {
	for _, seed := range []string{"0.2", "200ms", "1e3", "NaN"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		first, second := periodFlag{new(time.Duration)}, periodFlag{new(time.Duration)}
		if first.Set(text) == nil && (second.Set(first.String()) != nil || *first.period != *second.period) {
			t.Errorf("%v was read as %v", first, second)
		}
	})
}
