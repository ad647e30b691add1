// Package frame defines the l2mesh wire format. docs/reference/protocol.md describes the same bytes in prose.
//
// A frame here is what follows the link's Ethernet header. Integers are big-endian. Parsing never
// panics, and parsed values may point into the bytes they came from.
package frame

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

const (
	// EtherType is the default ethertype of mesh frames: IEEE local experimental 1.
	EtherType = 0x88B5
	// Magic starts every frame, because other protocols use the same ethertype.
	Magic = 0x4C32
	// Version is the version of the wire format.
	Version = 1

	// EthernetHeaderLen is the size of an untagged Ethernet header.
	EthernetHeaderLen = 14
	// HeaderLen is the size of the header that all frames share.
	HeaderLen = 6
	// MaxLen is the size of the largest frame that the length field can describe.
	MaxLen = math.MaxUint16
	// MaxHops is the hop limit that an origin sets.
	MaxHops = math.MaxUint8

	typeOffset     = 2
	hopLimitOffset = 3
	lengthOffset   = 4
)

// Errors from parsing.
var (
	ErrMagic     = errors.New("not an l2mesh frame")
	ErrVersion   = errors.New("unknown l2mesh version")
	ErrType      = errors.New("unknown l2mesh frame type")
	ErrMalformed = errors.New("malformed l2mesh frame")
)

var be = binary.BigEndian

// Type says what follows the shared header.
type Type uint8

// The frame types.
const (
	TypeControl  Type = 1
	TypeUnicast  Type = 2
	TypeFlood    Type = 3
	TypeFragment Type = 4

	TypeSignedControl Type = 5
	TypeSealedUnicast Type = 6
	TypeSealedFlood   Type = 7

	TypeSourceRouted Type = 8
)

func (t Type) String() string {
	switch t {
	case TypeControl:
		return "control"
	case TypeUnicast:
		return "unicast"
	case TypeFlood:
		return "flood"
	case TypeFragment:
		return "fragment"
	case TypeSignedControl:
		return "signed control"
	case TypeSealedUnicast:
		return "sealed unicast"
	case TypeSealedFlood:
		return "sealed flood"
	case TypeSourceRouted:
		return "source routed"
	}
	return fmt.Sprintf("type %d", uint8(t))
}

// IsControl reports whether frames of this type are for a node's routing, and carry no data.
func (t Type) IsControl() bool { return t == TypeControl || t == TypeSignedControl }

// A Frame is a Control, Unicast, Flood or Fragment, the sealed form of one of the first three, or a SourceRouted.
type Frame interface {
	// Type returns the frame's type.
	Type() Type
	// Append appends the encoded frame to b. The frame must not exceed MaxLen.
	Append(b []byte) []byte
}

// Peek checks the shared header of b. It returns the type, which may be one that this release does
// not know, and b without the padding that Ethernet added.
func Peek(b []byte) (Type, []byte, error) {
	if len(b) < 2 || be.Uint16(b) != Magic {
		return 0, nil, ErrMagic
	}
	if len(b) < HeaderLen {
		return 0, nil, ErrMalformed
	}
	if b[typeOffset]>>4 != Version {
		return 0, nil, ErrVersion
	}
	length := int(be.Uint16(b[lengthOffset:]))
	if length < HeaderLen || length > len(b) {
		return 0, nil, ErrMalformed
	}
	return Type(b[typeOffset] & 0x0f), b[:length], nil
}

// Parse decodes a frame of any known type.
func Parse(b []byte) (Frame, error) {
	t, _, err := Peek(b)
	if err != nil {
		return nil, err
	}
	switch t {
	case TypeControl:
		return asFrame(ParseControl(b))
	case TypeUnicast:
		return asFrame(ParseUnicast(b))
	case TypeFlood:
		return asFrame(ParseFlood(b))
	case TypeFragment:
		return asFrame(ParseFragment(b))
	case TypeSignedControl:
		return asFrame(ParseSignedControl(b))
	case TypeSealedUnicast:
		return asFrame(ParseSealedUnicast(b))
	case TypeSealedFlood:
		return asFrame(ParseSealedFlood(b))
	case TypeSourceRouted:
		return asFrame(ParseSourceRouted(b))
	}
	return nil, ErrType
}

func asFrame[F Frame](f F, err error) (Frame, error) {
	if err != nil {
		return nil, err
	}
	return f, nil
}

// SpendHop lowers the hop limit of b, a frame that Peek accepts, in place. It reports whether the
// frame may travel another hop.
func SpendHop(b []byte) bool {
	if b[hopLimitOffset] <= 1 {
		return false
	}
	b[hopLimitOffset]--
	return true
}

// open returns the unpadded frame in b if it has type want and at least minLen bytes.
func open(b []byte, want Type, minLen int) ([]byte, error) {
	t, b, err := Peek(b)
	switch {
	case err != nil:
		return nil, err
	case t != want:
		return nil, ErrType
	case len(b) < minLen:
		return nil, ErrMalformed
	}
	return b, nil
}

func appendHeader(b []byte, t Type, hopLimit uint8, length int) []byte {
	b = be.AppendUint16(b, Magic)
	b = append(b, Version<<4|byte(t), hopLimit)
	return be.AppendUint16(b, uint16(length))
}

// setLength completes the frame that starts at b[start].
func setLength(b []byte, start int) []byte {
	be.PutUint16(b[start+lengthOffset:], uint16(len(b)-start))
	return b
}
