package configfile

import (
	"slices"
	"strings"
	"testing"
)

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"a = 1\nb = ['x']\n[c]\nd = 2\n[[e]]", "a = {b = 1}\na.c = 2", `"" = "\u001b"`, "a = “"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := parse("file", text); err != nil && !strings.HasPrefix(err.Error(), "file") {
			t.Errorf("the error does not name the file: %v", err)
		}
		word := strings.ToValidUTF8(text, "")
		if got, err := parse("file", "key = "+quote(word)); err != nil || !slices.Equal(got[0].Words, []string{word}) {
			t.Errorf("%q came back as %v, %v", word, got, err)
		}
	})
}
