package conflict

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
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
	// state is that of its connection, and redirected says that NAT has changed a new one's destination.
	state      uint32
	redirected bool
	// needsTracking says that it is lost if a rule exempts it from connection tracking.
	needsTracking bool
	etherType     uint16
	// unmarked says that no rule gives it a mark.
	unmarked bool
}

func (p packet) reply() packet {
	p.in, p.out, p.source, p.destination = p.out, p.in, p.destination, p.source
	p.ports, p.state = [2]uint16{p.ports[1], p.ports[0]}, expr.CtStateBitESTABLISHED
	return p
}

// A match says whether a rule's conditions hold for a packet.
type match int

const (
	no match = iota
	perhaps
	yes
)

func matchIf(holds bool) match { return map[bool]match{true: yes}[holds] }

// unless returns the opposite for a condition that is inverted.
func (m match) unless(inverted bool) match { return map[bool]match{false: m, true: yes - m}[inverted] }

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
			if result = min(result, p.compare(value, x.Op, x.Data)); x.Op != expr.CmpOpGte {
				value = nil // package nftables leaves out a load that it does not know
			}
		case *expr.Range:
			result, value = min(result, p.within(value, x.FromData, x.ToData).unless(x.Op == expr.CmpOpNeq)), nil
		case *expr.Lookup:
			result, value = min(result, p.lookUp(value, r.Table, x)), nil
		case *expr.Match:
			result = min(result, p.meetsMatch(x))
		case *expr.Counter, *expr.Log, *expr.Verdict, *expr.Reject, *expr.Target, *expr.Notrack, *expr.Queue:
		default:
			if value = p.load(x, fill); value == nil {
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
func (p packet) compare(value []byte, op expr.CmpOp, data []byte) match {
	ours, _ := netip.AddrFromSlice(value)
	named, _ := netip.AddrFromSlice(data)
	mayBe := func(subnet netip.Prefix) bool {
		return ours != named && subnet.Contains(ours) && subnet.Contains(named)
	}
	if len(value) < len(data) || op <= expr.CmpOpNeq && (mayBe(p.source) || mayBe(p.destination)) {
		return perhaps
	}
	order := bytes.Compare(value[:len(data)], data)
	return matchIf(map[expr.CmpOp]bool{
		expr.CmpOpEq: order == 0, expr.CmpOpNeq: order != 0, expr.CmpOpLt: order < 0, expr.CmpOpLte: order <= 0, expr.CmpOpGt: order > 0, expr.CmpOpGte: order >= 0,
	}[op])
}

func (p packet) within(value, first, last []byte) match {
	return min(p.compare(value, expr.CmpOpGte, first), p.compare(value, expr.CmpOpLte, last))
}

func (p packet) lookUp(value []byte, table *nftables.Table, x *expr.Lookup) (found match) {
	if value == nil {
		return perhaps
	}
	all, plain := elements(table, x)
	if all == nil || slices.ContainsFunc(all, func(e nftables.SetElement) bool { return e.KeyEnd != nil || len(e.Key) != len(value) }) {
		return perhaps
	}
	below := nftables.SetElement{IntervalEnd: true} // the nearest start or end of a range
	for _, e := range all {
		if !e.IntervalEnd {
			found = max(found, p.compare(value, expr.CmpOpEq, e.Key))
		}
		if !plain && bytes.Compare(e.Key, value) <= 0 && cmp.Or(bytes.Compare(e.Key, below.Key), int(matchIf(!e.IntervalEnd))) > 0 {
			below = e
		}
	}
	if !below.IntervalEnd {
		found = yes
	}
	return found.unless(x.Invert)
}

// meetsMatch judges one of iptables' own.
func (p packet) meetsMatch(x *expr.Match) match {
	switch info := x.Info.(type) {
	case *xt.Comment:
		return yes
	case *xt.Udp:
		return p.hasPorts(info.SrcPorts, info.DstPorts, byte(info.InvFlags))
	case *xt.Tcp:
		return min(p.hasPorts(info.SrcPorts, info.DstPorts, byte(info.InvFlags)), max(perhaps, matchIf(info.FlagsMask|info.Option == 0)))
	case *xt.Unknown:
		if x.Name == "multiport" && x.Rev == 1 {
			return p.hasListedPort(*info)
		}
	case *xt.ConntrackMtinfo3: // also for -m state
		const sourceNAT, destinationNAT = 1 << 6, 1 << 7
		state, asked := uint16(p.state), xt.ConntrackFlags(info.MatchFlags)&^xt.ConntrackStateAlias
		if p.redirected {
			state |= destinationNAT
		}
		if asked == xt.ConntrackState && p.state != 0 && (state&info.StateMask != 0 || info.StateMask&sourceNAT == 0) {
			return matchIf(state&info.StateMask != 0).unless(xt.ConntrackFlags(info.InvertFlags)&xt.ConntrackState != 0)
		}
	}
	return perhaps
}

// hasPorts takes two ranges, and a bit for each that inverts it.
func (p packet) hasPorts(source, destination [2]uint16, inverted byte) match {
	result := yes
	for i, r := range [][2]uint16{source, destination} {
		if port := p.ports[i]; port != 0 || r == [2]uint16{0, 0xffff} {
			result = min(result, matchIf(r[0] <= port && port <= r[1]).unless(inverted>>i&1 != 0))
		} else {
			result = min(result, perhaps)
		}
	}
	return result
}

// hasListedPort takes the kernel's xt_multiport_v1.
func (p packet) hasListedPort(b []byte) (found match) {
	var list struct {
		Side, Count byte // the source, the destination, or either
		Ports       [15]uint16
		StartsRange [15]bool
		Inverted    bool
	}
	if _, err := binary.Decode(b, binary.NativeEndian, &list); err != nil {
		return perhaps
	}
	ports, all := list.Ports[:min(int(list.Count), len(list.Ports))], [2]uint16{0, 0xffff}
	for i, port := range ports {
		r := [2]uint16{port, port}
		if i > 0 && list.StartsRange[i-1] {
			r[0] = ports[i-1]
		}
		found = max(found, min(matchIf(list.Side != 1), p.hasPorts(r, all, 0)), min(matchIf(list.Side != 0), p.hasPorts(all, r, 0)))
	}
	return found.unless(list.Inverted)
}

// untracks is true of notrack, and of iptables' targets for it.
func untracks(x expr.Any) bool {
	target, ok := x.(*expr.Target)
	if !ok {
		_, ok = x.(*expr.Notrack)
		return ok
	}
	const notrack = 1 // XT_CT_NOTRACK
	flags, _ := target.Info.(*xt.Unknown)
	return target.Name == "NOTRACK" || target.Name == "CT" && flags != nil && len(*flags) >= 2 && binary.NativeEndian.Uint16(*flags)&notrack != 0
}

func setsMark(x expr.Any) bool {
	meta, _ := x.(*expr.Meta)
	target, _ := x.(*expr.Target)
	return meta != nil && meta.Key == expr.MetaKeyMARK && meta.SourceRegister || target != nil && strings.HasSuffix(target.Name, "MARK")
}

// load returns what an expression reads from the packet, or nil.
func (p packet) load(x expr.Any, fill byte) []byte {
	switch x := x.(type) {
	case *expr.Meta:
		return p.meta(x.Key)
	case *expr.Ct:
		if x.Key == expr.CtKeySTATE && p.state != 0 {
			return binary.NativeEndian.AppendUint32(nil, p.state)
		}
		if x.Key == expr.CtKeySTATUS && p.state == expr.CtStateBitNEW {
			const destinationNAT = 1 << 5 // IPS_DST_NAT
			return binary.NativeEndian.AppendUint32(nil, map[bool]uint32{true: destinationNAT}[p.redirected])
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
	case key == expr.MetaKeyMARK && p.unmarked:
		return make([]byte, 4)
	case key == expr.MetaKeyL4PROTO:
		return []byte{p.protocol}
	case key == expr.MetaKeyPROTOCOL && p.etherType != 0:
		return binary.BigEndian.AppendUint16(nil, p.etherType)
	case (key == expr.MetaKeyIIFTYPE || key == expr.MetaKeyOIFTYPE) && p.etherType != 0:
		return binary.NativeEndian.AppendUint16(nil, unix.ARPHRD_ETHER)
	case key == expr.MetaKeyNFPROTO && p.source.IsValid():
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
	source, destination := addressIn(p.source, fill), addressIn(p.destination, fill)
	const etherTypeOffset = 12
	switch {
	case header == expr.PayloadBaseLLHeader && offset == etherTypeOffset:
		return p.meta(expr.MetaKeyPROTOCOL)
	case header == expr.PayloadBaseTransportHeader && offset <= 2 && p.ports[0] != 0 && p.ports[1] != 0: // one load may take both
		return binary.BigEndian.AppendUint32(nil, uint32(p.ports[0])<<16|uint32(p.ports[1]))[offset:]
	case header == expr.PayloadBaseTransportHeader && offset == 0 && p.ports[0] != 0:
		return binary.BigEndian.AppendUint16(nil, p.ports[0])
	case header != expr.PayloadBaseNetworkHeader:
		return nil
	case p.source.Addr().Is6():
		return map[uint32][]byte{6: {p.protocol}, 8: source, 24: destination}[offset]
	}
	return map[uint32][]byte{9: {p.protocol}, 12: source, 16: destination}[offset]
}

func addressIn(subnet netip.Prefix, fill byte) []byte {
	if subnet.Bits() <= 0 { // which tells at most the family
		return nil
	}
	address := subnet.Masked().Addr().AsSlice()
	for i := range address {
		address[i] |= fill >> max(0, subnet.Bits()-8*i)
	}
	if subnet.Bits() < 8*len(address)-1 { // no host has the first or the last
		address[len(address)-1] ^= 1
	}
	return address
}
