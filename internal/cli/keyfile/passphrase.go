package keyfile

import (
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"github.com/l2mesh/l2mesh/l2mesh"
)

// minPassphrase is the length of the shortest passphrase, in characters.
const minPassphrase = 12

// The parameters of Argon2id. All nodes must agree on them, so no release may change them. The memory
// is what a router with 64 MiB can spare.
const (
	saltPrefix = "l2mesh passphrase "
	passes     = 4
	memoryKiB  = 16 << 10
	lanes      = 1
)

// normalize removes the differences that cannot be seen: invisible characters, the Unicode form, and
// the kind and number of spaces.
func normalize(line string) string {
	visible := strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, line)
	return strings.Join(strings.Fields(norm.NFKC.String(visible)), " ")
}

func checkPassphrase(line string) error {
	switch {
	case strings.ContainsFunc(line, func(r rune) bool { return unicode.IsControl(r) || r == utf8.RuneError }):
		return errors.New("the passphrase holds characters that are not text; type it again, and save the file as UTF-8")
	case utf8.RuneCountInString(line) < minPassphrase:
		return fmt.Errorf("the passphrase is too short; use at least %d characters, such as five random words, or a key from l2mesh keygen", minPassphrase)
	}
	return nil
}

// stretch turns a normalized passphrase into the key of one mesh.
func stretch(passphrase, mesh string) l2mesh.Key {
	// The work area would otherwise stay resident, and double the next target of the collector.
	defer debug.FreeOSMemory()
	return l2mesh.Key(argon2.IDKey([]byte(passphrase), []byte(saltPrefix+mesh), passes, memoryKiB, lanes, uint32(len(l2mesh.Key{}))))
}
