// Package carried looks into the Ethernet frames that the mesh carries, without allocating.
package carried

import (
	"encoding/binary"

	"github.com/l2mesh/l2mesh/frame"
)

// Ethertypes beside those of package frame.
const (
	EtherTypeARP = 0x0806
	// MinEtherType is the least value that names a protocol and not a length.
	MinEtherType = 0x0600

	etherTypeVLAN        = 0x8100
	etherTypeServiceVLAN = 0x88A8
)

const (
	tagLen        = 4
	ipv4HeaderLen = 20
	ipv6HeaderLen = 40

	protocolIGMP   = 2
	protocolTCP    = 6
	protocolUDP    = 17
	protocolICMPv6 = 58
	protocolPIM    = 103
)

var be = binary.BigEndian

// A Frame is a view of a whole Ethernet frame.
type Frame struct {
	Bytes     []byte
	EtherType uint16 // after any VLAN tags
	Payload   []byte
}

// View skips the header and tags of b, which has at least frame.EthernetHeaderLen bytes.
func View(b []byte) Frame {
	f := Frame{Bytes: b, EtherType: be.Uint16(b[12:]), Payload: b[frame.EthernetHeaderLen:]}
	for (f.EtherType == etherTypeVLAN || f.EtherType == etherTypeServiceVLAN) && len(f.Payload) >= tagLen {
		f.EtherType, f.Payload = be.Uint16(f.Payload[2:]), f.Payload[tagLen:]
	}
	return f
}

// Destination returns the frame's destination address.
func (f Frame) Destination() frame.MAC { return frame.MAC(f.Bytes) }

// Source returns the frame's source address.
func (f Frame) Source() frame.MAC { return frame.MAC(f.Bytes[6:]) }

// transport returns what an IP packet carries, or nothing for other frames and later IP fragments.
func (f Frame) transport() (protocol uint8, segment []byte) {
	switch p := f.Payload; {
	case f.EtherType == frame.EtherTypeIPv4 && len(p) >= ipv4HeaderLen:
		headerLen, fragmentOffset := int(p[0]&0x0f)*4, be.Uint16(p[6:])&0x1fff
		if headerLen >= ipv4HeaderLen && headerLen <= len(p) && fragmentOffset == 0 {
			return p[9], p[headerLen:]
		}
	case f.EtherType == frame.EtherTypeIPv6 && len(p) >= ipv6HeaderLen:
		return skipExtensions(p[6], p[ipv6HeaderLen:])
	}
	return 0, nil
}

func skipExtensions(next uint8, p []byte) (protocol uint8, segment []byte) {
	const hopByHop, routing, destinationOptions = 0, 43, 60
	for next == hopByHop || next == routing || next == destinationOptions {
		if len(p) < 2 || len(p) < (int(p[1])+1)*8 {
			return 0, nil
		}
		next, p = p[0], p[(int(p[1])+1)*8:]
	}
	return next, p
}
