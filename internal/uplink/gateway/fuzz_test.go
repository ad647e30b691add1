package gateway

import "testing"

func FuzzOpening(f *testing.F) {
	f.Add(opening{3, true}.String())
	f.Add(promotion{true, false, 3, 1}.String())
	f.Fuzz(func(t *testing.T, comment string) {
		if first, ok := parsePromotion(comment); ok {
			if second, ok := parsePromotion(first.String()); !ok || second != first {
				t.Errorf("%v was read as %v", first, second)
			}
		}
		if first, ok := parseOpening(comment); ok {
			if second, ok := parseOpening(first.String()); !ok || second != first {
				t.Errorf("%v was read as %v", first, second)
			}
		}
	})
}
