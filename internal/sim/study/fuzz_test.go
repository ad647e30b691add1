package study

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

// FuzzSeeds checks that a list which is accepted has a seed, no seed twice, and no more than the limit.
func FuzzSeeds(f *testing.F) {
	for _, seed := range []string{"1-10,17", "3, 1-2", "0-18446744073709551615", "2-1", "1,1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, list string) {
		seeds, err := parseSeeds(list)
		if err == nil && (len(seeds) == 0 || len(seeds) > MaxRuns || len(slices.Compact(slices.Sorted(slices.Values(seeds)))) != len(seeds)) {
			t.Errorf("got %v", seeds)
		}
	})
}

// FuzzSweep checks that a sweep which is accepted names a flag, and values that read the same again.
func FuzzSweep(f *testing.F) {
	for _, seed := range []string{"speed=2,10", " --speed = 2 ", "sped=1", "speed=1,,1"} {
		f.Add(seed)
	}
	flags := pflag.NewFlagSet("sim", pflag.ContinueOnError)
	flags.Float64("speed", 0, "in `M/S`")
	f.Fuzz(func(t *testing.T, sweep string) {
		if first, err := parseSweep(sweep, flags); err == nil {
			if second, _ := parseSweep("speed="+strings.Join(first.Values, ","), flags); !reflect.DeepEqual(first, second) {
				t.Errorf("%v was read as %v", first, second)
			}
		}
	})
}
