package hostconf

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
)

// FuzzAddress checks that an address that is read from any message reads the same once we have written it.
func FuzzAddress(f *testing.F) {
	for _, prefix := range []string{"10.242.0.1/16", "192.0.2.1/32", "fd00::1/64"} {
		f.Add(newAddress(7, netip.MustParsePrefix(prefix), 100).message)
	}
	f.Add([]byte{})
	f.Add([]byte{2, 24, 0, 0, 7, 0, 0, 0, 5, 0, attributeProtocol, 0, 76}) // with no padding at the end
	f.Add([]byte{2, 24, 0, 0, 7, 0, 0, 0, 20, 0, 2, 0, 22: 0xff, 0xff, 192, 0, 2, 1})
	f.Fuzz(func(t *testing.T, message []byte) {
		first := parseAddress(message)
		if !first.prefix.IsValid() || first.prefix.Addr().Is4In6() { // which we never write
			return
		}
		if second := parseAddress(newAddress(first.index, first.prefix, 0).message); second.prefix != first.prefix || second.index != first.index || !second.marked || !second.usable() {
			t.Errorf("%+v was read as %+v", first, second)
		}
	})
}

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
