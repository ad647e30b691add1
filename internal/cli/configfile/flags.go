package configfile

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/spf13/pflag"

	"github.com/l2mesh/l2mesh/internal/cli/text"
)

// A Lister is the value of a flag that can be given more than once.
type Lister interface {
	pflag.Value
	// List returns the words that would set it to its present value.
	List() []string
}

// Apply gives a setting to its flag.
func (s Setting) Apply(flags *pflag.FlagSet) error {
	flag := flags.Lookup(s.Key)
	if flag == nil {
		return s.Blame(unknownKey(s.Key, flags))
	}
	_, repeats := flag.Value.(Lister)
	switch isSwitch := flag.Value.Type() == "bool"; {
	case isSwitch && s.Kind != Switch:
		return s.Blame(fmt.Errorf("%s is true or false, without quotes", s.Key))
	case s.Kind == Switch && !isSwitch, s.Kind == List && !repeats:
		_, usage := pflag.UnquoteUsage(flag)
		return s.Blame(fmt.Errorf("%s takes one text or number: %s", s.Key, usage))
	}
	for _, word := range s.Words {
		if err := flag.Value.Set(word); err != nil {
			return s.Blame(fmt.Errorf("%s cannot be %q: %w", s.Key, word, err))
		}
	}
	return nil
}

func unknownKey(key string, flags *pflag.FlagSet) error {
	var known []string
	flags.VisitAll(func(flag *pflag.Flag) {
		if !flag.Hidden {
			known = append(known, flag.Name)
		}
	})
	if near, ok := text.Nearest(strings.TrimLeft(key, "-"), known); ok {
		return fmt.Errorf("unknown key %q; did you mean %q?", key, near)
	}
	return fmt.Errorf("unknown key %q; choose from %s, with no [heading] above them", key, strings.Join(known, ", "))
}

// Write prints the flags' values as a file that sets them again. One that is empty, or a hidden one at
// its default, is left out.
func Write(w io.Writer, flags *pflag.FlagSet) error {
	var b strings.Builder
	flags.VisitAll(func(flag *pflag.Flag) {
		if value := format(flag.Value); value != "" && (!flag.Hidden || flag.Value.String() != flag.DefValue) {
			fmt.Fprintf(&b, "%s = %s\n", flag.Name, value)
		}
	})
	_, err := io.WriteString(w, b.String())
	return err
}

func format(value pflag.Value) string {
	lister, repeats := value.(Lister)
	switch {
	case repeats && len(lister.List()) > 0:
		var words []string
		for _, word := range lister.List() {
			words = append(words, quote(word))
		}
		return "[" + strings.Join(words, ", ") + "]"
	case repeats, value.String() == "":
		return ""
	case value.Type() == "bool":
		return value.String()
	}
	return quote(value.String())
}

// quote returns a TOML string of printable characters.
func quote(s string) string {
	var b strings.Builder
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			b.WriteString(`\` + string(r))
		case strconv.IsPrint(r):
			b.WriteRune(r)
		case utf8.RuneLen(r) < utf8.UTFMax:
			fmt.Fprintf(&b, `\u%04X`, r)
		default:
			fmt.Fprintf(&b, `\U%08X`, r)
		}
	}
	return `"` + b.String() + `"`
}
