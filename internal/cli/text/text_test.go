package text

import (
	"encoding/json"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func TestEscape(t *testing.T) {
	for in, want := range map[string]string{
		`Zoë's "東京" \`:        `Zoë's "東京" \`,
		"a\x1b[31m\r\n\tb":    `a\x1b[31m\r\n\tb`,
		"\u202egnp\u009b\x7f": `\u202egnp\u009b\x7f`,
		"\xff\x9b":            `\xff\x9b`,
	} {
		if got := Escape(in); got != want {
			t.Errorf("Escape(%q) = %s, want %s", in, got, want)
		}
	}
}

func printable(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, func(r rune) bool { return !strconv.IsPrint(r) })
}

func TestAnyBytesEscapeToPrintableText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		if got := Escape(string(rapid.SliceOf(rapid.Byte()).Draw(t, "bytes"))); !printable(got) {
			t.Fatalf("got %q", got)
		}
	})
}

func TestJSONIsPrintableAndKeepsItsValue(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		in := rapid.String().Draw(t, "text") + "\n\x7f\u009b\u202e\U000e0041"
		var b strings.Builder
		if err := JSON(&b, in); err != nil {
			t.Fatal(err)
		}
		var out string
		if err := json.Unmarshal([]byte(b.String()), &out); err != nil || out != in || !printable(strings.TrimSuffix(b.String(), "\n")) {
			t.Fatalf("%q became %q and then %q: %v", in, b.String(), out, err)
		}
	})
}

func TestTablesAlignByWhatATerminalDraws(t *testing.T) {
	var table Table
	table.Row("NAME", "N")
	table.Row("東京都", "1")
	table.Row("e\u0301", "2")
	table.Row("a\tb", "")
	var b strings.Builder
	want := "NAME    N\n東京都  1\ne\u0301       2\na\\tb\n"
	if err := table.Print(&b); err != nil || b.String() != want {
		t.Errorf("got %v and\n%swant\n%s", err, b.String(), want)
	}
}

func TestAScreenHoldsNoMoreLinesThanFit(t *testing.T) {
	if got := screen("a\nb\nc\nd\ne\n", 4); strings.Count(got, "\n") != 3 || !strings.Contains(got, "b\n") || !strings.Contains(got, "and 3 more lines") {
		t.Errorf("got %q", got)
	}
}
