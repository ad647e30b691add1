// Package textfile decodes the files that users type, whatever editor saved them.
package textfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxSize is the size of the largest file that Read accepts, in bytes.
const MaxSize = 64 << 20

// Read returns the text of a file as [Decode] does. Its errors name the file, and wrap the
// operating system's.
func Read(path string) (string, error) {
	b, err := readBounded(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return "", fmt.Errorf("cannot read %s: %w", path, err)
	}
	text, err := Decode(b)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

func readBounded(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	b, err := io.ReadAll(io.LimitReader(file, MaxSize+1))
	if len(b) > MaxSize {
		return nil, fmt.Errorf("it is larger than %d MiB; check that it is the right file", MaxSize>>20)
	}
	return b, err
}

// Decode turns UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, into UTF-8 with no mark
// and with "\n" at the end of lines. It refuses other encodings, which cannot be told apart.
func Decode(b []byte) (string, error) {
	if wide := wideEncoding(b); wide != nil {
		var err error
		if b, err = wide.NewDecoder().Bytes(b); err != nil {
			return "", fmt.Errorf("%w; save the file as UTF-8", err)
		}
	}
	const byteOrderMark, dosEndOfFile = "\ufeff", "\x1a"
	text := strings.TrimSuffix(strings.TrimLeft(string(b), byteOrderMark), dosEndOfFile)
	text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	for offset, r := range text {
		if r == 0 || r == utf8.RuneError && !strings.HasPrefix(text[offset:], string(utf8.RuneError)) {
			return "", fmt.Errorf("%v: byte 0x%02x is not UTF-8 text; save the file as UTF-8", PlaceOf(text, offset), text[offset])
		}
	}
	return text, nil
}

// wideEncoding recognizes UTF-16 and UTF-32 by the byte-order mark, or by the zero bytes of a first
// character from ASCII. It returns nil for anything else.
func wideEncoding(b []byte) encoding.Encoding {
	head := string(b[:min(len(b), 4)])
	switch {
	case len(head) < 2:
		return nil
	case head == "\xff\xfe\x00\x00", head[1:] == "\x00\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case head[:2] == "\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case head[:2] == "\xff\xfe", head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case head[:2] == "\xfe\xff", head[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// A Place is a position in a text, as an editor shows it. Both numbers start at 1.
type Place struct{ Line, Column int }

// PlaceOf returns the place of the byte at offset in a decoded text.
func PlaceOf(text string, offset int) Place {
	before := text[:max(0, min(offset, len(text)))]
	lastLine := before[strings.LastIndexByte(before, '\n')+1:]
	return Place{Line: strings.Count(before, "\n") + 1, Column: utf8.RuneCountInString(lastLine) + 1}
}

func (p Place) String() string { return fmt.Sprintf("line %d, column %d", p.Line, p.Column) }

// NameCharacter mends the message of a parser that has stopped at an offset in a text, and has taken
// the first byte of a longer character for the whole: a no-break space would be "U+00C2 'Â'".
func NameCharacter(message, text string, offset int) string {
	rest := text[max(0, min(offset, len(text))):]
	at := strings.IndexFunc(rest, func(r rune) bool { return r >= utf8.RuneSelf })
	if at < 0 || at > 1 { // an escape is reported at its backslash
		return message
	}
	whole, _ := utf8.DecodeRuneInString(rest[at:])
	first, name := rune(rest[at]), fmt.Sprintf("%#U", whole)
	return strings.NewReplacer(fmt.Sprintf("%#U", first), name, fmt.Sprintf("%q", first), name).Replace(message)
}
