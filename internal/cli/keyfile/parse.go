package keyfile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/l2mesh/l2mesh/internal/cli/textfile"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// maxKeys is how many keys a node accepts.
const maxKeys = 4

// A secret is one line of a key file: a passphrase, or else a key.
type secret struct {
	passphrase string
	key        l2mesh.Key
}

func (s secret) keyOf(mesh string) l2mesh.Key {
	if s.passphrase != "" {
		return stretch(s.passphrase, mesh)
	}
	return s.key
}

// parse returns the 1 to maxKeys secrets of a key file.
func parse(b []byte) ([]secret, error) {
	text, err := textfile.Decode(b)
	if err != nil { // which would quote a byte of the secret
		return nil, errors.New("it is not Unicode text; save it as UTF-8, or make a key with l2mesh keygen")
	}
	var secrets []secret
	for i, line := range strings.Split(text, "\n") {
		if line = normalize(line); line == "" || line[0] == '#' {
			continue
		}
		s, err := parseLine(line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		secrets = append(secrets, s)
	}
	switch {
	case len(secrets) == 0:
		return nil, errors.New("it is empty, or holds only comments; write a passphrase in it, or a key from l2mesh keygen")
	case len(secrets) > maxKeys:
		return nil, fmt.Errorf("it has %d keys, and a node accepts at most %d; remove those no longer in use", len(secrets), maxKeys)
	}
	return secrets, nil
}

func parseLine(line string) (s secret, err error) {
	switch {
	case strings.Contains(line, " # "):
		err = errors.New(`what follows " # " could be a comment or part of the secret; put comments on lines of their own`)
	case keyLike.MatchString(line):
		s.key, err = parseGenerated(line)
	default:
		s.passphrase, err = line, checkPassphrase(line)
	}
	return s, err
}
