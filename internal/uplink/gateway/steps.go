package gateway

import (
	"encoding/binary"
	"net/netip"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// steps are a part of an nftables rule: a match or an action.
type steps []expr.Any

var (
	accept = steps{&expr.Verdict{Kind: expr.VerdictAccept}}
	drop   = steps{&expr.Verdict{Kind: expr.VerdictDrop}}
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

func addressedTo(address netip.Addr, protocol byte, port uint16) steps {
	const destination, destinationPort = 16, 2
	return steps{
		load(expr.PayloadBaseNetworkHeader, destination, 4), equals(address.AsSlice()...),
		&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1}, equals(protocol),
		load(expr.PayloadBaseTransportHeader, destinationPort, 2), equals(binary.BigEndian.AppendUint16(nil, port)...),
	}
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
