package hostconf

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
)

// FuzzGroups checks that no text hides or changes a good line after it.
func FuzzGroups(f *testing.F) {
	const line = "\n2 mesh0 ff0200000000000000000000000000fb 1 00000004 0\n"
	f.Add("Idx\tDevice : Count Querier\n2\tmesh0 : 1 V3\n\t\t\t\tE00000E0 1 0:00000000 0\n3\teth0 : 1 V3\n\t\t\t\t010000E0 1 0:0 0" + line)
	vlans, last := map[int]frame.VLAN{2: 7}, frame.Group{VLAN: 7, Address: netip.MustParseAddr("ff02::fb")}
	f.Fuzz(func(t *testing.T, tables string) {
		groups := parseGroups(tables+line, vlans)
		if !slices.Equal(groups, append(parseGroups(tables, vlans), last)) ||
			slices.ContainsFunc(groups, func(g frame.Group) bool { return g.VLAN != 7 || !g.Address.IsMulticast() }) {
			t.Errorf("got %v", groups)
		}
	})
}
