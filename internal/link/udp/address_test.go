package udp

import "testing"

func TestAddressesAndTargetsAreReadOrRefused(t *testing.T) {
	for text, want := range map[string]string{
		"7000": ":7000", ":7000": ":7000", "0.0.0.0:1": "0.0.0.0:1", "[2001:DB8::1]:7000": "[2001:db8::1]:7000", "[::ffff:192.0.2.1]:7": "192.0.2.1:7",
		"0": "", "70000": "", "192.0.2.1": "", "barn:7000": "", "224.0.0.1:7000": "", "2001:db8::1:7000": "",
	} {
		var a Address
		if err := a.UnmarshalText([]byte(text)); (err != nil) != (want == "") || err == nil && a.String() != want {
			t.Errorf("--listen %s gives %v, %v", text, a, err)
		}
	}
	for text, good := range map[string]bool{
		"barn.example.org:7000": true, "Barn:1": true, "192.0.2.1:7000": true, "[2001:db8::1]:7000": true, "[fe80::1%eth0]:7000": true,
		"": false, "barn": false, ":7000": false, "barn:0": false, "barn:http": false, "2001:db8::1": false, "192.0.2.300:7000": false,
		"0.0.0.0:7000": false, "udp://barn:7000": false, "a,b:7000": false, "\x1b[2J:7000": false, "[a:b]:7000": false,
	} {
		if got, err := ParseTarget(text); (err == nil) != good || good && got.String() != text {
			t.Errorf("--peer %q gives %v, %v", text, got, err)
		}
	}
}

func FuzzAddresses(f *testing.F) {
	f.Add("[fe80::1%eth0]:7000")
	f.Add("barn:1")
	f.Fuzz(func(t *testing.T, text string) {
		var a, again Address
		if a.UnmarshalText([]byte(text)) == nil && (again.UnmarshalText([]byte(a.String())) != nil || again != a) {
			t.Errorf("%v is read back as %v", a, again)
		}
		if target, err := ParseTarget(text); err == nil {
			if again, _ := ParseTarget(target.String()); again != target {
				t.Errorf("%v is read back as %v", target, again)
			}
		}
	})
}
