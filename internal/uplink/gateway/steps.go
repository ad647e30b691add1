package gateway

import (
	"encoding/binary"
	"net"
	"net/netip"

	"github.com/google/nftables/expr"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// steps are a part of an nftables rule: a match or an action.
type steps []expr.Any

var (
	accept = steps{&expr.Verdict{Kind: expr.VerdictAccept}}
	drop   = steps{&expr.Verdict{Kind: expr.VerdictDrop}}
	count  = steps{&expr.Counter{}}
)

func native(n uint32) []byte { return binary.NativeEndian.AppendUint32(nil, n) }

func equals(value ...byte) expr.Any { return &expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: value} }

func load(base expr.PayloadBase, offset, length uint32) expr.Any {
	return &expr.Payload{DestRegister: 1, Base: base, Offset: offset, Len: length}
}

// from and to match interfaces by index, which stays through a change of name.
func from(index int) steps {
	return steps{&expr.Meta{Key: expr.MetaKeyIIF, Register: 1}, equals(native(uint32(index))...)}
}

func to(index int) steps {
	return steps{&expr.Meta{Key: expr.MetaKeyOIF, Register: 1}, equals(native(uint32(index))...)}
}

// hasBits matches connections with any of the bits.
func hasBits(key expr.CtKey, bits uint32) steps {
	return steps{
		&expr.Ct{Key: key, Register: 1},
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 4, Mask: native(bits), Xor: native(0)},
		&expr.Cmp{Op: expr.CmpOpNeq, Register: 1, Data: native(0)},
	}
}

// The offsets of the addresses in an IPv4 header, and of the ports in UDP and TCP.
const (
	source, destination         = 12, 16
	sourcePort, destinationPort = 0, 2
)

func within(offset uint32, subnet netip.Prefix) steps {
	return steps{
		load(expr.PayloadBaseNetworkHeader, offset, 4),
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 4, Mask: net.CIDRMask(subnet.Bits(), 32), Xor: native(0)},
		equals(subnet.Masked().Addr().AsSlice()...),
	}
}

func carries(protocol byte) steps {
	return steps{&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1}, equals(protocol)}
}

func isEchoRequest() steps {
	return steps{load(expr.PayloadBaseTransportHeader, 0, 1), equals(byte(ipv4.ICMPTypeEcho))}
}

func hasPort(protocol byte, offset uint32, port uint16) steps {
	return append(carries(protocol), load(expr.PayloadBaseTransportHeader, offset, 2), equals(binary.BigEndian.AppendUint16(nil, port)...))
}

func addressedTo(address netip.Addr, protocol byte, port uint16) steps {
	return append(within(destination, netip.PrefixFrom(address, 32)), hasPort(protocol, destinationPort, port)...)
}

// setPort changes a packet without the knowledge of connection tracking.
func setPort(protocol byte, offset uint32, port uint16) steps {
	const tcpChecksum = 16
	write := &expr.Payload{OperationType: expr.PayloadWrite, SourceRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: offset, Len: 2}
	if protocol == unix.IPPROTO_TCP {
		write.CsumType, write.CsumOffset = expr.CsumTypeInet, tcpChecksum
	} else {
		write.CsumFlags = unix.NFT_PAYLOAD_L4CSUM_PSEUDOHDR // which leaves a checksum of zero alone
	}
	return steps{&expr.Immediate{Register: 1, Data: binary.BigEndian.AppendUint16(nil, port)}, write}
}

func redirect(address netip.Addr, port uint16) steps {
	return steps{
		&expr.Immediate{Register: 1, Data: address.AsSlice()},
		&expr.Immediate{Register: 2, Data: binary.BigEndian.AppendUint16(nil, port)},
		&expr.NAT{Type: expr.NATTypeDestNAT, Family: unix.NFPROTO_IPV4, RegAddrMin: 1, RegProtoMin: 2},
	}
}

// clampMSS lowers the MSS of a SYN to what the routes of both directions carry.
func clampMSS() steps {
	const flags, syn, mssOption = 13, 0x02, 2
	return steps{
		&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1}, equals(unix.IPPROTO_TCP),
		load(expr.PayloadBaseTransportHeader, flags, 1),
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 1, Mask: []byte{syn}, Xor: []byte{0}}, equals(syn),
		&expr.Rt{Key: expr.RtTCPMSS, Register: 1},
		&expr.Byteorder{SourceRegister: 1, DestRegister: 1, Op: expr.ByteorderHton, Len: 2, Size: 2},
		&expr.Exthdr{SourceRegister: 1, Op: expr.ExthdrOpTcpopt, Type: mssOption, Offset: 2, Len: 2},
	}
}
