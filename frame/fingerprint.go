package frame

import (
	"fmt"
	"strconv"
)

// A Fingerprint tells one key of a sealed mesh from another, and does not reveal it.
type Fingerprint uint32

const fingerprintLen = 4

func (f Fingerprint) String() string { return fmt.Sprintf("%08x", uint32(f)) }

// MarshalText implements encoding.TextMarshaler.
func (f Fingerprint) MarshalText() ([]byte, error) { return []byte(f.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (f *Fingerprint) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 16, 32)
	*f = Fingerprint(n)
	return err
}
