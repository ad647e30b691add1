package web

import "testing"

// FuzzHostNames checks that no file makes the page refuse localhost, or serve a request that names no host.
func FuzzHostNames(f *testing.F) {
	f.Add("Barn.example", "127.0.1.1 barn.farm barn # us\n", "search farm.\n", "[::1]:80")
	f.Fuzz(func(t *testing.T, name, hosts, resolver, asked string) {
		names := func() []string { return namesOf(name, hosts, resolver) }
		if !isOurs("localhost:80", names) || isOurs("", names) {
			t.Errorf("the names are %q", names())
		}
		isOurs(asked, names)
	})
}
