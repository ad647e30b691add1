// Package offload does what a network card does for its host: it completes checksums, cuts large
// TCP packets into segments, and joins segments that arrive in a row. It has no I/O and allocates
// nothing for a frame.
//
// A "packet" here is what one read or write of a TAP with IFF_VNET_HDR carries: a virtio-net header,
// then an Ethernet frame that may be unfinished and far longer than the MTU.
package offload

import "encoding/binary"

const (
	// HeaderLen is the size of a virtio-net header. One of zeros leaves nothing to do.
	HeaderLen = 10
	// MaxPacketLen bounds a packet: the largest that IP can describe, and the headers in front of it.
	MaxPacketLen = 1<<16 + 256
)

// A header is a virtio-net header. Its offsets count from the start of the Ethernet frame.
type header struct {
	// needsChecksum says that the field at checksumStart+checksumOffset holds only the sum of the
	// pseudo-header. The checksum covers everything from checksumStart.
	needsChecksum                 bool
	checksumStart, checksumOffset int

	kind segmentation
	// headersLen is a hint of where the payload starts, which Linux does not keep exact.
	headersLen int
	// segmentSize is the payload of every segment but the last.
	segmentSize int
}

// A segmentation says how a packet is to be cut.
type segmentation uint8

const (
	whole segmentation = 0
	tcpV4 segmentation = 1
	tcpV6 segmentation = 4
)

const flagNeedsChecksum = 1

// A TAP's headers have the machine's byte order.
var native, be = binary.NativeEndian, binary.BigEndian

func parseHeader(b []byte) header {
	return header{
		needsChecksum:  b[0]&flagNeedsChecksum != 0,
		kind:           segmentation(b[1]),
		headersLen:     int(native.Uint16(b[2:])),
		segmentSize:    int(native.Uint16(b[4:])),
		checksumStart:  int(native.Uint16(b[6:])),
		checksumOffset: int(native.Uint16(b[8:])),
	}
}

func (h header) put(b []byte) {
	b[0], b[1] = 0, byte(h.kind)
	if h.needsChecksum {
		b[0] = flagNeedsChecksum
	}
	native.PutUint16(b[2:], uint16(h.headersLen))
	native.PutUint16(b[4:], uint16(h.segmentSize))
	native.PutUint16(b[6:], uint16(h.checksumStart))
	native.PutUint16(b[8:], uint16(h.checksumOffset))
}

// transportStart returns where TCP or UDP starts, or zero if the header does not say, as when a card has joined and checked the segments.
func (h header) transportStart() int {
	if !h.needsChecksum {
		return 0
	}
	return h.checksumStart
}
