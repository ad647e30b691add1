// Package configfile reads and writes TOML files whose keys are the names of a command's flags.
package configfile

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/l2mesh/l2mesh/internal/cli/textfile"
)

// A Setting is one key of a file, with its value as the words that its flag would get.
type Setting struct {
	Key string
	// Words has one for a plain value, one for each element of an array, and KEY=VALUE for each entry of a table.
	Words []string
	Kind  Kind

	path string
	line int
	// written is a plain value as it stands in the file.
	written string
}

// A Kind says what a value was in the file.
type Kind uint8

// The kinds.
const (
	Text Kind = iota // a string or a number
	Switch
	List // an array or a table
)

// Blame puts the setting's place in front of an error.
func (s Setting) Blame(err error) error { return fmt.Errorf("%s, line %d: %w", s.path, s.line, err) }

// Read returns a file's settings in their order. An error names the file, and the line if there is one.
func Read(path string) ([]Setting, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return parse(path, text)
}

func parse(path, text string) ([]Setting, error) {
	if err := checkSize(path, text); err != nil {
		return nil, err
	}
	var values map[string]any
	if err := toml.Unmarshal([]byte(text), &values); err != nil {
		return nil, explainSyntax(path, text, err)
	}
	settings := places(path, text)
	for i := range settings {
		s := &settings[i]
		if err := s.take(values[s.Key]); err != nil {
			return nil, s.Blame(fmt.Errorf("%s: %w", s.Key, err))
		}
	}
	return settings, nil
}

// maxSize bounds a file's settings, without its comments. The decoder's time grows with the square of the keys.
const maxSize = 64 << 10

func checkSize(path, text string) error {
	size, number := 0, 0
	for line := range strings.Lines(text) {
		if before, _, _ := strings.Cut(line, "#"); strings.Count(before, `"`)%2 == 0 && strings.Count(before, "'")%2 == 0 && !strings.Contains(before, `\`) {
			line = before
		}
		if size, number = size+len(strings.TrimSpace(line)), number+1; size > maxSize {
			return Setting{path: path, line: number}.Blame(fmt.Errorf("the settings exceed %d KiB; check that it is the right file", maxSize>>10))
		}
	}
	return nil
}

// places returns the top-level keys of a valid file, each with its first line.
func places(path, text string) (settings []Setting) {
	var parser unstable.Parser
	parser.Reset([]byte(text))
	seen := map[string]bool{}
	for inTable, line, counted := false, 1, 0; parser.NextExpression(); {
		expression := parser.Expression()
		isHeading := expression.Kind != unstable.KeyValue
		keys := expression.Key()
		if inTable = inTable || isHeading; inTable != isHeading || !keys.Next() || seen[string(keys.Node().Data)] {
			continue
		}
		key, offset := string(keys.Node().Data), int(keys.Node().Raw.Offset)
		line, counted = line+strings.Count(text[counted:offset], "\n"), offset
		seen[key], settings = true, append(settings, Setting{Key: key, path: path, line: line})
		if !isHeading {
			settings[len(settings)-1].written = string(expression.Value().Data)
		}
	}
	return settings
}

func (s *Setting) take(value any) error {
	switch v := value.(type) {
	case bool:
		s.Kind, s.Words = Switch, []string{strconv.FormatBool(v)}
	case float64: // a name such as 1.10 is not the number 1.1
		s.Words = []string{s.written}
	case []any:
		s.Kind = List
		for _, element := range v {
			if err := s.addWord("", element); err != nil {
				return err
			}
		}
	case map[string]any:
		s.Kind = List
		for _, key := range slices.Sorted(maps.Keys(v)) {
			switch v[key].(type) {
			case []any, bool: // no table has these, so they are keys of the file
				return fmt.Errorf("%s cannot be in a table; put it above every [heading]", key)
			}
			if err := s.addWord(key+"=", v[key]); err != nil {
				return err
			}
		}
	default:
		return s.addWord("", value)
	}
	return nil
}

func (s *Setting) addWord(prefix string, value any) error {
	switch v := value.(type) {
	case string:
		s.Words = append(s.Words, prefix+v)
	case int64:
		s.Words = append(s.Words, prefix+strconv.FormatInt(v, 10))
	case map[string]any:
		return errors.New("tables do not nest; put quotes around a name that has a dot")
	default:
		return fmt.Errorf("%s%v is neither text nor a whole number; put quotes around text", prefix, value)
	}
	return nil
}

func explainSyntax(path, text string, err error) error {
	syntax, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf(`%s: %w; write each key once, like: mesh = "camp"`, path, err)
	}
	number, column := syntax.Position()
	lines := strings.Split(text, "\n")
	line := lines[min(max(number, 1), len(lines))-1]
	problem := textfile.NameCharacter(strings.TrimPrefix(err.Error(), "toml: "), line, column-1)
	return Setting{path: path, line: number}.Blame(fmt.Errorf("%s; %s", problem, advise(line, problem)))
}

// advise guesses what was meant by a line that is not TOML.
func advise(line, problem string) string {
	key, value, isPair := strings.Cut(line, "=")
	value, _, _ = strings.Cut(value, " #")
	key, value = strings.TrimSpace(key), strings.TrimSpace(value)
	switch lower := strings.ToLower(value); {
	case strings.Contains(problem, "already"):
		return "keep only one of them"
	case strings.ContainsAny(line, "“”‘’„"):
		return `use straight quotes: "`
	case strings.ContainsFunc(line, func(r rune) bool { return r != ' ' && unicode.In(r, unicode.Zs, unicode.Cf) }):
		return "retype the spaces in this line, since one is a no-break or other special space"
	case lower != value && (lower == "true" || lower == "false"):
		return fmt.Sprintf("write it in lower case: %s = %s", key, lower)
	case isPair && value != "" && !strings.ContainsAny(value, `"'[]{}`):
		return fmt.Sprintf("put quotes around text: %s = %s", key, quote(value))
	case strings.Contains(line, `\`):
		return "put single quotes around text that has a backslash"
	}
	return `write lines like mesh = "camp" or interfaces = ["wlan0", "eth0"]`
}
