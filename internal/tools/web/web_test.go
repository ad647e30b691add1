package web

import "testing"

func TestOnlyAddressesAndOurOwnNamesAreHosts(t *testing.T) {
	names := func() []string {
		return namesOf("Attic", "127.0.1.1 attic.farm.example attic # example.org\r\n0.0.0.0 ads.example\n", "search lan Home.Arpa.\nnameserver 10.0.0.1")
	}
	for host, want := range map[string]bool{
		"attic.local": true, "attic.farm.example:8080": true, "attic.lan": true, "attic.home.arpa": true,
		"attic.example.org": false, "ads.example": false, "lan": false,
		"10.0.0.1": true, "[fd00::1]:80": true, "[::1]": true, "LOCALHOST:8080": true, "attic.:80": true,
		"": false, "example.org": false, "localhost.example.org": false, "10.0.0.1.example.org:80": false,
	} {
		if got := isOurs(host, names); got != want {
			t.Errorf("%q: got %t", host, got)
		}
	}
}
