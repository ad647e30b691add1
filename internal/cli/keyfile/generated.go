package keyfile

import (
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"hash/crc32"
	"regexp"
	"slices"
	"strings"

	"github.com/l2mesh/l2mesh/l2mesh"
)

// A generated key is written as the prefix and nine groups of hexadecimal digits: the key's 32 bytes
// and their CRC-32.
const (
	prefix   = "l2mesh-key"
	groupLen = 4 // bytes
)

// keyLike matches whatever is left of a generated key after a slip, or a cut at either end, if that is
// long enough to pass for a passphrase.
var keyLike = regexp.MustCompile(`(?i)l2mesh-key|[0-9a-f]{8}-[0-9a-f]{8}|^[0-9a-f]*-[0-9a-f]{8}$`)

var errDamaged = errors.New("this looks like a generated key, but is mistyped or cut short; copy the whole line again from another node")

// Generate returns a new random key, as a line of a key file without its end.
func Generate() string {
	var key l2mesh.Key
	rand.Read(key[:])
	return format(key)
}

func format(key l2mesh.Key) string {
	parts := []string{prefix}
	for group := range slices.Chunk(binary.BigEndian.AppendUint32(key[:], crc32.ChecksumIEEE(key[:])), groupLen) {
		parts = append(parts, hex.EncodeToString(group))
	}
	return strings.Join(parts, "-")
}

// parseGenerated reads a generated key in any letter case.
func parseGenerated(line string) (key l2mesh.Key, err error) {
	line = strings.ToLower(line)
	b, _ := hex.DecodeString(strings.ReplaceAll(strings.TrimPrefix(line, prefix), "-", "")) // the comparison finds every fault
	if copy(key[:], b); format(key) != line {
		return l2mesh.Key{}, errDamaged
	}
	return key, nil
}
