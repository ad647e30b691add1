package gateway

import "testing"

func FuzzOpening(f *testing.F) {
	f.Add(opening{3, true}.String())
	f.Fuzz(func(t *testing.T, comment string) {
		if first, ok := parseOpening(comment); ok {
			if second, ok := parseOpening(first.String()); !ok || second != first {
				t.Errorf("%v was read as %v", first, second)
			}
		}
	})
}
