package conflict

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A packet stands for a kind of the mesh's traffic. What is zero in it is not known.
type packet struct {
	in, out             netlink.LinkAttrs
	source, destination netip.Prefix
	protocol            byte
	// ports are those of the source and the destination.
	ports [2]uint16
	// state is that of its connection.
	state uint32
}

func (p packet) reply() packet {
	return packet{p.out, p.in, p.destination, p.source, p.protocol, [2]uint16{p.ports[1], p.ports[0]}, expr.CtStateBitESTABLISHED}
}

// A match says whether a rule's conditions hold for a packet.
type match int

const (
	no match = iota
	perhaps
	yes
)

func matchIf(holds bool) match { return map[bool]match{true: yes}[holds] }

// pass returns the best match among the rules that accept, for both ends of a packet's subnets.
func (rs rules) pass(p packet) (best match) {
	for _, r := range rs {
		if (rules{r}).has(mayLetPass) {
			best = max(best, min(p.meets(r, 0), p.meets(r, 0xff)))
		}
	}
	return best
}

// meets takes the bits of fill for those that the packet's subnets leave open.
func (p packet) meets(r *nftables.Rule, fill byte) match {
	result := yes
	var value []byte // nil if it is not known
	for _, x := range r.Exprs {
		switch x := x.(type) {
		case *expr.Bitwise:
			for i := range min(len(value), len(x.Mask), len(x.Xor)) {
				value[i] = value[i]&x.Mask[i] ^ x.Xor[i]
			}
		case *expr.Cmp:
			result = min(result, compare(value, x.Op, x.Data))
		case *expr.Range:
			within := min(compare(value, expr.CmpOpGte, x.FromData), compare(value, expr.CmpOpLte, x.ToData))
			if x.Op == expr.CmpOpNeq {
				within = yes - within
			}
			result = min(result, within)
		case *expr.Lookup:
			result = min(result, lookUp(value, r.Table, x))
		default:
			if value = p.load(x, fill); value == nil && isCondition(x) {
				result = min(result, perhaps)
			}
		}
		if result == no {
			break
		}
	}
	return result
}

// compare takes data that is shorter than the value for its start, as in a name that ends with a star.
func compare(value []byte, op expr.CmpOp, data []byte) match {
	if len(value) < len(data) {
		return perhaps
	}
	order := bytes.Compare(value[:len(data)], data)
	return matchIf(map[expr.CmpOp]bool{
		expr.CmpOpEq: order == 0, expr.CmpOpNeq: order != 0, expr.CmpOpLt: order < 0, expr.CmpOpLte: order <= 0, expr.CmpOpGt: order > 0, expr.CmpOpGte: order >= 0,
	}[op])
}

// lookUp reads only a list of single values that is written in its rule. A named set may be huge.
func lookUp(value []byte, table *nftables.Table, x *expr.Lookup) match {
	if value == nil || !strings.HasPrefix(x.SetName, "__") {
		return perhaps
	}
	elements, err := new(nftables.Conn).GetSetElements(&nftables.Set{Table: table, Name: x.SetName})
	if err != nil || slices.ContainsFunc(elements, func(e nftables.SetElement) bool { return e.IntervalEnd || len(e.Key) != len(value) }) {
		return perhaps
	}
	found := slices.ContainsFunc(elements, func(e nftables.SetElement) bool { return bytes.Equal(e.Key, value) })
	if found && isMap(x) {
		return perhaps
	}
	return matchIf(found != x.Invert)
}

// load returns what an expression reads from the packet, or nil.
func (p packet) load(x expr.Any, fill byte) []byte {
	switch x := x.(type) {
	case *expr.Meta:
		return p.meta(x.Key)
	case *expr.Ct:
		if x.Key == expr.CtKeySTATE {
			return binary.NativeEndian.AppendUint32(nil, p.state)
		}
	case *expr.Payload:
		if field := p.field(x.Base, x.Offset, fill); len(field) >= int(x.Len) {
			return field[:x.Len]
		}
	}
	return nil
}

func (p packet) meta(key expr.MetaKey) []byte {
	device := p.in
	if key == expr.MetaKeyOIFNAME || key == expr.MetaKeyOIF || key == expr.MetaKeyOIFGROUP {
		device = p.out
	}
	switch {
	case key == expr.MetaKeyL4PROTO:
		return []byte{p.protocol}
	case key == expr.MetaKeyNFPROTO:
		return []byte{map[bool]byte{false: unix.NFPROTO_IPV4, true: unix.NFPROTO_IPV6}[p.source.Addr().Is6()]}
	case device.Name == "":
	case key == expr.MetaKeyIIFNAME, key == expr.MetaKeyOIFNAME:
		return append([]byte(device.Name), make([]byte, unix.IFNAMSIZ)...)[:unix.IFNAMSIZ]
	case key == expr.MetaKeyIIF, key == expr.MetaKeyOIF:
		return binary.NativeEndian.AppendUint32(nil, uint32(device.Index))
	case key == expr.MetaKeyIIFGROUP, key == expr.MetaKeyOIFGROUP:
		return binary.NativeEndian.AppendUint32(nil, device.Group)
	}
	return nil
}

// field returns the one that starts at an offset in a header, or nil.
func (p packet) field(header expr.PayloadBase, offset uint32, fill byte) []byte {
	if header == expr.PayloadBaseTransportHeader && (offset == 0 || offset == 2) && p.ports[offset/2] != 0 {
		return binary.BigEndian.AppendUint16(nil, p.ports[offset/2])
	}
	source, destination := addressIn(p.source, fill), addressIn(p.destination, fill)
	switch {
	case header != expr.PayloadBaseNetworkHeader:
		return nil
	case p.source.Addr().Is6():
		return map[uint32][]byte{6: {p.protocol}, 8: source, 24: destination}[offset]
	}
	return map[uint32][]byte{9: {p.protocol}, 12: source, 16: destination}[offset]
}

func addressIn(subnet netip.Prefix, fill byte) []byte {
	address := subnet.Masked().Addr().AsSlice()
	for i := range address {
		address[i] |= fill >> max(0, subnet.Bits()-8*i)
	}
	return address
}
