package kernel

import (
	"slices"
	"strings"
	"testing"
)

// FuzzTables checks that no text hides or changes a good line after it.
func FuzzTables(f *testing.F) {
	const device, socket = "\n mesh0: 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16\n", "\n0: 00000002 00000000 00010000 0001 01 7 @l2mesh/mesh0\n"
	f.Add("Inter-|   Receive" + device + socket)
	f.Fuzz(func(t *testing.T, table string) {
		names := []string{"mesh0"}
		if before, after := sendDropsIn(table, names), sendDropsIn(table+device, names); after-before != 12 || before != 0 && !strings.Contains(table, "mesh0:") {
			t.Errorf("%d drops, and then %d", before, after)
		}
		if before, after := listenersIn(table), listenersIn(table+socket); !slices.Equal(after, append(before, "@l2mesh/mesh0")) {
			t.Errorf("%q listen, and then %q", before, after)
		}
	})
}
