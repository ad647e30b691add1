package topology

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/l2mesh/l2mesh/internal/cli/textfile"
)

// A value is a piece of valid JSON that knows where in its file it starts.
type value struct {
	text   string
	offset int
}

// A placedError is about the value at an offset.
type placedError struct {
	offset int
	error
}

func (v value) errorf(format string, args ...any) error {
	return placedError{v.offset, fmt.Errorf(format, args...)}
}

// withPlace puts line and column in front of a placedError.
func withPlace(text string, err error) error {
	if placed, ok := errors.AsType[placedError](err); ok {
		return fmt.Errorf("%v: %w", textfile.PlaceOf(text, placed.offset), err)
	}
	return err
}

func (e placedError) Unwrap() error { return e.error }

// parseJSON checks the syntax of a whole file.
func parseJSON(text string) (value, error) {
	trimmed := strings.TrimLeft(text, " \t\n")
	if trimmed == "" {
		return value{}, errors.New("the file is empty; " + expectedForm)
	}
	// With a line end added, the byte at fault is the last one read even if the file stops short.
	err := json.Unmarshal([]byte(text+"\n"), new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		offset := int(syntax.Offset) - 1
		return value{}, placedError{offset, errors.New("not valid JSON: " + textfile.NameCharacter(err.Error(), text, offset))}
	}
	return value{trimmed, len(text) - len(trimmed)}, err
}

// absent reports whether the value was left out or is null.
func (v value) absent() bool   { return v.text == "" || v.isNull() }
func (v value) isNull() bool   { return v.text == "null" }
func (v value) isObject() bool { return strings.HasPrefix(v.text, "{") }
func (v value) isArray() bool  { return strings.HasPrefix(v.text, "[") }

// each visits the elements of an array, or the keys and values of an object in turn.
func (v value) each(visit func(index int, part value) error) error {
	decoder := json.NewDecoder(strings.NewReader(v.text))
	if _, err := decoder.Token(); err != nil {
		return err
	}
	var raw json.RawMessage
	for index := 0; decoder.More(); index++ {
		start := int(decoder.InputOffset())
		var err error
		if v.isObject() && index%2 == 0 {
			_, err = decoder.Token()
		} else {
			err = decoder.Decode(&raw)
		}
		if err != nil {
			return err
		}
		end := int(decoder.InputOffset())
		text := strings.TrimLeft(v.text[start:end], " \t\n,:")
		if err := visit(index, value{text, v.offset + end - len(text)}); err != nil {
			return err
		}
	}
	return nil
}

// members returns an object's values by their keys in lower case. Anything else has none.
func (v value) members() (map[string]value, error) {
	members, key := map[string]value{}, ""
	if !v.isObject() {
		return members, nil
	}
	return members, v.each(func(index int, part value) error {
		if index%2 == 0 {
			key, _ = part.name()
		} else {
			members[strings.ToLower(key)] = part
		}
		return nil
	})
}

// name returns a string, or a number as text, so that 77, 77.0 and "77" are one name.
func (v value) name() (string, bool) {
	if number, ok := v.number(); ok {
		if strings.ContainsAny(v.text, ".eE") {
			return strconv.FormatFloat(number, 'f', -1, 64), true
		}
		return v.text, true
	}
	var s string
	err := json.Unmarshal([]byte(v.text), &s)
	return s, err == nil && s != ""
}

func (v value) number() (float64, bool) {
	number, err := strconv.ParseFloat(v.text, 64)
	return number, err == nil
}

// quantity returns a finite number that is not negative, which may be in quotes.
func (v value) quantity() (float64, bool) {
	number, ok := value{text: strings.Trim(v.text, `" `)}.number()
	return math.Abs(number), ok && number >= 0 && !math.IsInf(number, 0) // -0 would make an ETX negative
}

// String returns the start of the value, for an error message.
func (v value) String() string {
	if v.text == "" {
		return "missing"
	}
	return fmt.Sprintf("%.40s", strings.Join(strings.Fields(v.text), " "))
}
