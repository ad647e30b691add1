package names

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// FuzzReverse checks that a name which stands for an address is the one that the address has.
func FuzzReverse(f *testing.F) {
	for _, seed := range []string{"1.0.0.10.in-addr.arpa.", strings.Repeat("a.0.", 16) + "ip6.arpa.", "0.10.in-addr.arpa."} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		if strings.Contains("."+name, "..") {
			return // a message cannot hold an empty label
		}
		address, ok := parseReverse(name)
		labels, zone := strings.Split(address.String(), "."), ".in-addr.arpa."
		if address.Is6() {
			labels, zone = strings.Split(fmt.Sprintf("%x", address.AsSlice()), ""), ".ip6.arpa."
		}
		if slices.Reverse(labels); ok && !strings.EqualFold(name, strings.Join(labels, ".")+zone) {
			t.Errorf("got %v", address)
		}
	})
}
