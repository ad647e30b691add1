package daemon

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestALinkKeepsItsPositionThroughAnyReloads(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var old []string
		for range 8 {
			wanted := rapid.SliceOfNDistinct(rapid.StringMatching(`[a-h]`), 1, 4, rapid.ID).Draw(t, "links")
			placed := place(old, wanted)
			named := slices.DeleteFunc(slices.Clone(placed), func(name string) bool { return name == "" })
			if len(placed) < len(old) || len(placed) > 4 || !slices.Equal(slices.Sorted(slices.Values(named)), slices.Sorted(slices.Values(wanted))) {
				t.Fatalf("%q after %q, for %q", placed, old, wanted)
			}
			for position, name := range old {
				if slices.Contains(wanted, name) && placed[position] != name {
					t.Fatalf("%s has moved from %q to %q", name, old, placed)
				}
			}
			old = placed
		}
	})
}
