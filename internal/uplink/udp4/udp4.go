// Package udp4 builds and reads IPv4 packets that carry UDP. Package gopacket/layers could, but a program
// that imports it fills several MiB of tables at its start.
package udp4

import (
	"encoding/binary"
	"net/netip"
)

const (
	ipLen, udpLen = 20, 8
	protocolUDP   = 17
)

var be = binary.BigEndian

// Append appends a packet between two IPv4 addresses, whose payload has at most 65,507 bytes.
func Append(b []byte, from, to netip.AddrPort, payload []byte) []byte {
	const versionAndLength, ttl = 0x45, 64
	start, length := len(b), uint16(udpLen+len(payload))
	b = be.AppendUint16(append(b, versionAndLength, 0), ipLen+length)
	b = append(b, 0, 0, 0, 0, ttl, protocolUDP, 0, 0)
	b = append(append(b, from.Addr().AsSlice()...), to.Addr().AsSlice()...)
	for _, field := range []uint16{from.Port(), to.Port(), length, 0} {
		b = be.AppendUint16(b, field)
	}
	b = append(b, payload...)

	ip := b[start:]
	be.PutUint16(ip[10:], checksum(0, ip[:ipLen]))
	// The addresses, which come just before UDP, are the rest of its pseudo-header.
	sum := checksum(protocolUDP+uint32(length), ip[12:])
	if sum == 0 { // which would mean none
		sum = 0xffff
	}
	be.PutUint16(ip[ipLen+6:], sum)
	return b
}

// Parse returns the sender and the payload of a packet, or nil for one that is cut short. It checks no checksum, since a
// sender on a virtual interface leaves that unfinished.
func Parse(b []byte) (from netip.Addr, payload []byte) {
	if len(b) < ipLen {
		return from, nil
	}
	if start, end := int(b[0]&0xf)*4+udpLen, int(be.Uint16(b[2:])); start <= end && end <= len(b) {
		return netip.AddrFrom4([4]byte(b[12:])), b[start:end]
	}
	return from, nil
}

func checksum(sum uint32, b []byte) uint16 {
	for i, value := range b {
		sum += uint32(value) << (8 - i%2*8)
	}
	sum = sum&0xffff + sum>>16
	return ^uint16(sum + sum>>16)
}
