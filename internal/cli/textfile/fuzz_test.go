package textfile

import (
	"strings"
	"testing"
	"unicode/utf8"
)

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{
		"a\r\nb\rc\r\r\n\x1a", "\ufeffé", "\xff\xfea\x00\x3d\xd8\x00\xde", "\x00a\x00\n", "\xff\xfe\x00\x00a\x00\x00\x00", "\x00\x00\x00a", "a\n\xe9",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		text, err := Decode(b)
		if err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") || strings.HasPrefix(text, "\ufeff")) {
			t.Errorf("got %q", text)
		}
	})
}
