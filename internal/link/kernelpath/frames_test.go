package kernelpath

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

func word(n int) []byte { return binary.BigEndian.AppendUint16(nil, uint16(n)) }

func filler(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(i*7 + n)
	}
	return b
}

func ethernet(to, from frame.MAC, rest []byte) []byte { return slices.Concat(to[:], from[:], rest) }

// The payloads begin with their ethertype. Their checksums are wrong, and must stay as they are.

func ipv4(protocol byte, transport []byte, options ...byte) []byte {
	return slices.Concat(word(unix.ETH_P_IP), []byte{0x45 + byte(len(options)/4), 0}, word(20+len(options)+len(transport)),
		[]byte{0, 1, 0, 0, 64, protocol, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2}, options, transport)
}

func ipv6(next byte, transport []byte) []byte {
	return slices.Concat(word(unix.ETH_P_IPV6), []byte{0x60, 0, 0, 0}, word(len(transport)), []byte{next, 255}, filler(32), transport)
}

func udp(port, size int) []byte {
	return slices.Concat(word(4000), word(port), word(8+size), word(1), filler(size))
}

// tcp returns a segment that announces an MSS of 1460.
func tcp(flags byte, size int) []byte {
	return slices.Concat(word(4000), word(80), filler(8), []byte{6 << 4, flags}, filler(6), []byte{2, 4}, word(1460), filler(size))
}

// datagram returns the payload of a plain frame of the given size.
func datagram(size int) []byte { return ipv4(unix.IPPROTO_UDP, udp(9, size-14-20-8)) }

func unicast(final frame.MAC, carried []byte) frame.Unicast {
	return frame.Unicast{HopLimit: 200, Final: final, Origin: nodeA, Carried: carried}
}

// fromA returns a frame as it comes from A to B.
func fromA(f frame.Frame) sighting {
	return sighting{left, ethernet(linkAddress(nodeB, left), linkAddress(nodeA, right), f.Append(word(frame.EtherType)))}
}

// The three kinds of work for B, each with the same payload.

func relayed(payload []byte) sighting { return fromA(unicast(nodeD, ethernet(nodeD, nodeA, payload))) }
func delivered(payload []byte) sighting {
	return fromA(unicast(nodeB, ethernet(nodeB, nodeA, payload)))
}
func sent(payload []byte) sighting { return sighting{atTAP, ethernet(nodeD, nodeB, payload)} }

func (s sighting) with(offset int, b ...byte) sighting {
	s.bytes = slices.Clone(s.bytes)
	copy(s.bytes[offset:], b)
	return s
}

func (s sighting) padded(n int) sighting { return sighting{s.at, slices.Concat(s.bytes, filler(n))} }
func (s sighting) cut(n int) sighting    { return sighting{s.at, s.bytes[:len(s.bytes)-n]} }
