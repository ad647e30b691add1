package resolver

import (
	"strings"
	"testing"
)

func FuzzParseByLink(f *testing.F) {
	f.Add("Global: 192.0.2.1\nLink 2 (eth0): fe80::1 192.0.2.2\n       192.0.2.3\nLink 3 (mesh0):\n")
	f.Fuzz(func(t *testing.T, out string) {
		for link, values := range parseByLink(out) {
			for _, value := range values {
				if len(strings.Fields(value)) != 1 || !strings.Contains(out, value) {
					t.Errorf("%q has the value %q", link, value)
				}
			}
		}
	})
}
