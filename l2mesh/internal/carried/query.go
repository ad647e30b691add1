package carried

import (
	"net/netip"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	// QueryInterval is the longest time between general queries, and the default of IGMP and MLD.
	QueryInterval = 125 * time.Second
	// ResponseTime is how long a query lets hosts wait before they answer.
	ResponseTime = time.Second

	robustness      = 2
	intervalSeconds = byte(QueryInterval / time.Second)
)

var (
	allSystems, allNodes       = netip.MustParseAddr("224.0.0.1"), netip.MustParseAddr("ff02::1")
	allSnoopers4, allSnoopers6 = netip.MustParseAddr("224.0.0.106"), netip.MustParseAddr("ff02::6a")
	// MLD takes queries only from link-local addresses. The highest loses every election of a querier.
	querier6 = netip.MustParseAddr("fe80::ffff:ffff:ffff:ffff")
)

// NewQuery returns an IGMPv3 or MLDv2 query for a group, or for all if its address is the unspecified one.
//
// It goes to the broadcast MAC, which hosts take and a Linux bridge does not snoop. A bridge that saw a querier
// would stop its own queries, and cut off all that ours do not reach: hosts in other VLANs, or behind a firewall.
func NewQuery(from frame.MAC, g frame.Group) []byte {
	tail := append(g.Address.AsSlice(), robustness, intervalSeconds, 0, 0)
	if g.Address.Is4() {
		head := []byte{igmpQuery & 0xff, byte(ResponseTime / (100 * time.Millisecond)), 0, 0}
		return packet(frame.Broadcast(), from, g.VLAN, allSystems, append(head, tail...))
	}
	head := be.AppendUint16([]byte{mldQuery & 0xff, 0, 0, 0}, uint16(ResponseTime/time.Millisecond))
	return packet(frame.Broadcast(), from, g.VLAN, allNodes, slices.Concat(head, []byte{0, 0}, tail))
}

// NewAdvertisement returns a multicast router advertisement (RFC 4286) in the VLAN and IP version of g. It has
// snooping switches send us the answers to a query.
func NewAdvertisement(from frame.MAC, g frame.Group) []byte {
	message := []byte{igmpAdvertisement & 0xff, intervalSeconds, 0, 0, 0, intervalSeconds, 0, robustness}
	if g.Address.Is4() {
		return packet(frame.MAC{0x01, 0x00, 0x5e, 0, 0, 106}, from, g.VLAN, allSnoopers4, message)
	}
	message[0] = mldAdvertisement & 0xff
	return packet(frame.MAC{0x33, 0x33, 0, 0, 0, 0x6a}, from, g.VLAN, allSnoopers6, message)
}

// packet puts a message of IGMP or ICMPv6 in a frame, with a router alert and a hop limit of 1.
func packet(to, from frame.MAC, vlan frame.VLAN, group netip.Addr, message []byte) []byte {
	b, size := addressing(to, from, vlan), byte(len(message))
	if group.Is4() {
		const alert = "\x94\x04\x00\x00"
		header := slices.Concat([]byte{0x46, 0xc0, 0, 24 + size, 0, 0, 0x40, 0, 1, protocolIGMP, 0, 0, 0, 0, 0, 0}, group.AsSlice(), []byte(alert))
		be.PutUint16(header[10:], checksum(header))
		be.PutUint16(message[2:], checksum(message))
		return slices.Concat(be.AppendUint16(b, frame.EtherTypeIPv4), header, message)
	}
	addresses, alert := append(querier6.AsSlice(), group.AsSlice()...), []byte{protocolICMPv6, 0, 5, 2, 0, 0, 1, 0}
	be.PutUint16(message[2:], checksum(slices.Concat(addresses, []byte{0, size, 0, protocolICMPv6}, message)))
	return slices.Concat(be.AppendUint16(b, frame.EtherTypeIPv6), []byte{0x60, 0, 0, 0, 0, 8 + size, 0, 1}, addresses, alert, message)
}

// addressing returns a frame up to its ethertype.
func addressing(to, from frame.MAC, vlan frame.VLAN) []byte {
	b := slices.Concat(to[:], from[:])
	if vlan != 0 {
		b = be.AppendUint16(be.AppendUint16(b, etherTypeVLAN), uint16(vlan))
	}
	return b
}

// checksum is that of RFC 1071.
func checksum(b []byte) uint16 {
	var sum uint32
	for i, octet := range b {
		sum += uint32(octet) << (8 * (1 - i%2))
	}
	sum = sum&0xffff + sum>>16
	return ^uint16(sum + sum>>16)
}
