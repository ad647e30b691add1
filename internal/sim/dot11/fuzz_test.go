package dot11

import "testing"

func FuzzRate(f *testing.F) {
	f.Add("5.5")
	f.Fuzz(func(t *testing.T, text string) {
		var r Rate
		if r.UnmarshalText([]byte(text)) == nil && r.String() != text {
			t.Errorf("got %v", r)
		}
	})
}
