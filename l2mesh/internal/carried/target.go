package carried

import (
	"net/netip"
	"slices"

	"github.com/l2mesh/l2mesh/frame"
)

// Target returns the address that a frame asks or answers for, if it does.
func (f Frame) Target() netip.Addr {
	const arpLen, arpSender, arpTarget, discoveryLen = 28, 14, 24, 24
	_, message := f.transport()
	switch asks := f.AsksForAddress(); {
	case !asks && !f.AnswersForAddress():
	case len(message) >= discoveryLen:
		return netip.AddrFrom16([16]byte(message[8:]))
	case f.EtherType != EtherTypeARP || len(f.Payload) < arpLen:
	case asks:
		return netip.AddrFrom4([4]byte(f.Payload[arpTarget:]))
	default:
		return netip.AddrFrom4([4]byte(f.Payload[arpSender:]))
	}
	return netip.Addr{}
}

// AskEveryone makes a valid request for an address, in place, into one that any holder answers in full. The
// answer to a unicast solicitation need not name a MAC, and would then confirm the one that the asker has.
func (f Frame) AskEveryone() {
	switch {
	case f.Destination().IsGroup():
	case f.EtherType == EtherTypeARP:
		*(*frame.MAC)(f.Bytes) = frame.Broadcast()
	default:
		target, message := f.Target().As16(), f.Payload[ipv6HeaderLen:][:be.Uint16(f.Payload[4:])]
		group := [16]byte{0xff, 0x02, 11: 0x01, 0xff, target[13], target[14], target[15]} // solicited-node
		*(*frame.MAC)(f.Bytes) = frame.MAC{0x33, 0x33, group[12], group[13], group[14], group[15]}
		copy(f.Payload[24:], group[:])
		clear(message[2:4])
		be.PutUint16(message[2:], checksum(slices.Concat(f.Payload[8:ipv6HeaderLen], f.Payload[4:6], []byte{0, protocolICMPv6}, message)))
	}
}
