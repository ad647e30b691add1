package daemon

import "testing"

func TestPageAddresses(t *testing.T) {
	for text, want := range map[string]string{
		"8080": "127.0.0.1:8080", ":8080": "127.0.0.1:8080", "Localhost:80": "127.0.0.1:80", "0.0.0.0:80": "0.0.0.0:80", "[::]:80": "[::]:80",
		"": "", "off": "", "0": "error", "65536": "error", "10.0.0.1": "error", "10.0.0.1:0": "error", "example.org:80": "error",
	} {
		var a PageAddress
		got := []byte("error")
		if a.UnmarshalText([]byte(text)) == nil {
			got, _ = a.MarshalText()
		}
		if string(got) != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}
