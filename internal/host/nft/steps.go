package nft

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// Steps are a part of a rule: a match or an action.
type Steps []expr.Any

// The simple actions.
var (
	Accept = Steps{&expr.Verdict{Kind: expr.VerdictAccept}}
	Drop   = Steps{&expr.Verdict{Kind: expr.VerdictDrop}}
	Count  = Steps{&expr.Counter{}}
)

// Goto goes on in another chain, and does not return.
func Goto(chain string) Steps { return Steps{&expr.Verdict{Kind: expr.VerdictGoto, Chain: chain}} }

func native(n uint32) []byte { return binary.NativeEndian.AppendUint32(nil, n) }

// A Field loads a value, which its methods compare.
type Field Steps

// The fields that are no part of the packet.
var (
	InName  = meta(expr.MetaKeyIIFNAME)
	OutName = meta(expr.MetaKeyOIFNAME)
	Family  = meta(expr.MetaKeyNFPROTO)
)

func meta(key expr.MetaKey) Field { return Field{&expr.Meta{Key: key, Register: 1}} }

// Header returns a field of a packet.
func Header(base expr.PayloadBase, offset, length uint32) Field {
	return Field{&expr.Payload{DestRegister: 1, Base: base, Offset: offset, Len: length}}
}

// Masked keeps the given bits of a field.
func (f Field) Masked(mask ...byte) Field {
	return append(slices.Clip(f), &expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: uint32(len(mask)), Mask: mask, Xor: make([]byte, len(mask))})
}

// Is matches a value.
func (f Field) Is(value ...byte) Steps {
	return append(slices.Clip(Steps(f)), &expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: value})
}

// IsNot matches all other values.
func (f Field) IsNot(value ...byte) Steps {
	return append(slices.Clip(Steps(f)), &expr.Cmp{Op: expr.CmpOpNeq, Register: 1, Data: value})
}

// In matches the keys of a Set.
func (f Field) In(set Set) Steps {
	return append(slices.Clip(Steps(f)), &expr.Lookup{SourceRegister: 1, SetName: set.Name})
}

// Name returns an interface's name as the value of InName and OutName.
func Name(name string) []byte {
	return append([]byte(name), make([]byte, max(unix.IFNAMSIZ-len(name), 0))...)
}

// From matches the interface of arrival by its index, which stays through a change of name.
func From(index int) Steps { return meta(expr.MetaKeyIIF).Is(native(uint32(index))...) }

// To is the same for the interface of departure.
func To(index int) Steps { return meta(expr.MetaKeyOIF).Is(native(uint32(index))...) }

// NotTo matches all others.
func NotTo(index int) Steps { return meta(expr.MetaKeyOIF).IsNot(native(uint32(index))...) }

// HasBits matches connections with any of the bits.
func HasBits(key expr.CtKey, bits uint32) Steps {
	return Field{&expr.Ct{Key: key, Register: 1}}.Masked(native(bits)...).IsNot(native(0)...)
}

// An End is the sender of a packet, or its receiver.
type End uint32

// The ends, in the order that every header has.
const (
	Source End = iota
	Destination
)

// Address returns an end's field in the header of IPv4 or IPv6.
func Address(end End, ipv6 bool) Field {
	if ipv6 {
		return Header(expr.PayloadBaseNetworkHeader, 8+16*uint32(end), 16)
	}
	return Header(expr.PayloadBaseNetworkHeader, 12+4*uint32(end), 4)
}

// Within matches an address, in packets that are known to be of the subnet's version of IP.
func Within(end End, subnet netip.Prefix) Steps {
	return Address(end, subnet.Addr().Is6()).Masked(net.CIDRMask(subnet.Bits(), subnet.Addr().BitLen())...).Is(subnet.Masked().Addr().AsSlice()...)
}

// Has is Within for one address.
func Has(end End, address netip.Addr) Steps {
	return Address(end, address.Is6()).Is(address.AsSlice()...)
}

// Carries matches a protocol on top of IP.
func Carries(protocol byte) Steps { return meta(expr.MetaKeyL4PROTO).Is(protocol) }

// HasType matches a message of ICMP or ICMPv6.
func HasType(protocol, kind byte) Steps {
	return append(Carries(protocol), Header(expr.PayloadBaseTransportHeader, 0, 1).Is(kind)...)
}

// HasPort matches a port of UDP or TCP.
func HasPort(protocol byte, end End, port uint16) Steps {
	return append(Carries(protocol), Header(expr.PayloadBaseTransportHeader, 2*uint32(end), 2).Is(binary.BigEndian.AppendUint16(nil, port)...)...)
}

// AddressedTo matches the packets for a service.
func AddressedTo(address netip.Addr, protocol byte, port uint16) Steps {
	return append(Has(Destination, address), HasPort(protocol, Destination, port)...)
}

// The offsets of the checksums.
const udpChecksum, tcpChecksum = 6, 16

// Unchecked matches UDP that has no checksum, if it is known to be UDP.
var Unchecked = Header(expr.PayloadBaseTransportHeader, udpChecksum, 2).Is(0, 0)

// SetPort changes a packet without the knowledge of connection tracking. It corrects the checksum of TCP or UDP, and
// with another protocol none. The kernel's flag that spares Unchecked packets is not sent by package nftables.
func SetPort(protocol byte, end End, port uint16) Steps {
	write := &expr.Payload{OperationType: expr.PayloadWrite, SourceRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: 2 * uint32(end), Len: 2}
	if offset, ok := map[byte]uint32{unix.IPPROTO_UDP: udpChecksum, unix.IPPROTO_TCP: tcpChecksum}[protocol]; ok {
		write.CsumType, write.CsumOffset = expr.CsumTypeInet, offset
	}
	return Steps{&expr.Immediate{Register: 1, Data: binary.BigEndian.AppendUint16(nil, port)}, write}
}

// start is the first two bytes of an IP header, which have the DSCP.
var start = Header(expr.PayloadBaseNetworkHeader, 0, 2)

// dscpBits returns a DSCP as it lies in start.
func dscpBits(dscp uint16, ipv6 bool) []byte {
	if ipv6 {
		dscp <<= 4
	}
	return binary.BigEndian.AppendUint16(nil, dscp<<2)
}

const anyDSCP = 0x3f

// HasDSCP matches a code point of differentiated services.
func HasDSCP(dscp uint16, ipv6 bool) Steps {
	return start.Masked(dscpBits(anyDSCP, ipv6)...).Is(dscpBits(dscp, ipv6)...)
}

// SetDSCP replaces it.
func SetDSCP(dscp uint16, ipv6 bool) Steps {
	const ipv4Checksum = 10
	old := dscpBits(anyDSCP, ipv6)
	write := &expr.Payload{OperationType: expr.PayloadWrite, SourceRegister: 1, Base: expr.PayloadBaseNetworkHeader, Len: 2}
	if !ipv6 {
		write.CsumType, write.CsumOffset = expr.CsumTypeInet, ipv4Checksum
	}
	return Steps{start[0], &expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 2, Mask: []byte{^old[0], ^old[1]}, Xor: dscpBits(dscp, ipv6)}, write}
}

// Redirect gives a connection another destination.
func Redirect(address netip.Addr, port uint16) Steps {
	family := uint32(unix.NFPROTO_IPV4)
	if address.Is6() {
		family = unix.NFPROTO_IPV6
	}
	return Steps{
		&expr.Immediate{Register: 1, Data: address.AsSlice()},
		&expr.Immediate{Register: 2, Data: binary.BigEndian.AppendUint16(nil, port)},
		&expr.NAT{Type: expr.NATTypeDestNAT, Family: family, RegAddrMin: 1, RegProtoMin: 2},
	}
}

// ClampMSS lowers the MSS of a SYN to what the routes of both directions carry.
func ClampMSS() Steps {
	const flags, syn, mssOption = 13, 0x02, 2
	return slices.Concat(Carries(unix.IPPROTO_TCP), Header(expr.PayloadBaseTransportHeader, flags, 1).Masked(syn).Is(syn), Steps{
		&expr.Rt{Key: expr.RtTCPMSS, Register: 1},
		&expr.Byteorder{SourceRegister: 1, DestRegister: 1, Op: expr.ByteorderHton, Len: 2, Size: 2},
		&expr.Exthdr{SourceRegister: 1, Op: expr.ExthdrOpTcpopt, Type: mssOption, Offset: 2, Len: 2},
	})
}
