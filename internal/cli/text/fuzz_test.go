package text

import (
	"encoding/json"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"
)

// FuzzNames checks that any name from the network stays printable text, and survives as JSON.
func FuzzNames(f *testing.F) {
	for _, seed := range []string{"laptop", "\x1b[2J\n", "\u202e\U000e0001", "\xff\"\\"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		var encoded strings.Builder
		var decoded string
		if err := JSON(&encoded, name); err != nil {
			t.Fatal(err)
		}
		if err := json.Unmarshal([]byte(encoded.String()), &decoded); err != nil || utf8.ValidString(name) && decoded != name {
			t.Errorf("%s gave %q, %v", &encoded, decoded, err)
		}
		for _, shown := range []string{Escape(name), strings.TrimSuffix(encoded.String(), "\n")} {
			if !utf8.ValidString(shown) || strings.ContainsFunc(shown, func(r rune) bool { return !strconv.IsPrint(r) }) {
				t.Errorf("got %q", shown)
			}
		}
	})
}
