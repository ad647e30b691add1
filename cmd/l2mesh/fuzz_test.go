package main

import (
	"maps"
	"testing"

	"github.com/spf13/pflag"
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

// FuzzFlags checks the same of every flag of every command.
func FuzzFlags(f *testing.F) {
	for _, seed := range []string{"1", "0.2", "200ms", "NaN", "02:00:00:00:00:01", "10.9.0.0/16", "192.0.2.1", "warn", "wifi", "300x200", "2G"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, cmd := range newRootCommand().Commands() {
			cmd.Flags().VisitAll(func(flag *pflag.Flag) {
				if _, isList := flag.Value.(pflag.SliceValue); isList || flag.Value.Set(text) != nil {
					return
				}
				if written := flag.Value.String(); written != "" && (flag.Value.Set(written) != nil || flag.Value.String() != written) {
					t.Errorf("%s --%s: %q was read as %q", cmd.Name(), flag.Name, written, flag.Value)
				}
			})
		}
	})
}
