package conflict

import (
	"bytes"
	"encoding/binary"
	"net"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const dnsPort = 53

// rules are those of a chain that may let a packet pass.
type rules []*nftables.Rule

func (rs rules) has(match func(expr.Any) bool) bool {
	return slices.ContainsFunc(rs, func(r *nftables.Rule) bool { return slices.ContainsFunc(r.Exprs, match) })
}

func (rs rules) compare(value []byte) bool {
	return slices.ContainsFunc(rs, func(r *nftables.Rule) bool { return compares(r, value) })
}

// name reports whether a rule asks for an interface: by its name, by the start of that, or by its index.
func (rs rules) name(name string) bool {
	var index []byte
	if l, err := netlink.LinkByName(name); err == nil {
		index = binary.NativeEndian.AppendUint32(nil, uint32(l.Attrs().Index))
	}
	var loaded *expr.Meta
	return name != "" && rs.has(func(x expr.Any) bool {
		key := loaded
		loaded, _ = x.(*expr.Meta)
		c, _ := x.(*expr.Cmp)
		if c == nil || key == nil || c.Op != expr.CmpOpEq {
			return false
		}
		if key.Key == expr.MetaKeyIIF || key.Key == expr.MetaKeyOIF {
			return bytes.Equal(c.Data, index)
		}
		return (key.Key == expr.MetaKeyIIFNAME || key.Key == expr.MetaKeyOIFNAME) && bytes.HasPrefix(append([]byte(name), make([]byte, len(c.Data))...), c.Data)
	})
}

// openDNS reports whether one rule may let UDP queries from an interface pass. Redirected ones have a port
// that no rule can know.
func (rs rules) openDNS(from string, redirected bool) bool {
	return slices.ContainsFunc(rs, func(r *nftables.Rule) bool {
		switch one := (rules{r}); {
		case one.has(readsInterface) && !one.name(from), one.compare([]byte{unix.IPPROTO_TCP}):
			return false
		case one.has(readsPort):
			return !redirected && (one.compare(binary.BigEndian.AppendUint16(nil, dnsPort)) || one.has(mayMatchDNS))
		default:
			return one.name(from) || redirected && one.has(readsNATStatus)
		}
	})
}

// mayCover reports whether a rule may let the mesh's packets pass by a set of interfaces or addresses, or by their subnet.
func (rs rules) mayCover(subnet netip.Prefix) bool {
	return subnet.IsValid() && rs.compare(subnet.Masked().Addr().AsSlice()) || slices.ContainsFunc(rs, func(r *nftables.Rule) bool {
		one := rules{r}
		return one.has(isSet) && (one.has(readsInterface) || one.has(readsAddress))
	})
}

func accepts(x expr.Any) bool {
	v, _ := x.(*expr.Verdict)
	return v != nil && v.Kind == expr.VerdictAccept
}

func mayLetPass(x expr.Any) bool { return accepts(x) || isMap(x) }

func isSet(x expr.Any) bool {
	_, ok := x.(*expr.Lookup)
	return ok
}

func isMap(x expr.Any) bool {
	lookup, _ := x.(*expr.Lookup)
	return lookup != nil && lookup.IsDestRegSet
}

func readsInterface(x expr.Any) bool {
	m, _ := x.(*expr.Meta)
	return m != nil && slices.Contains([]expr.MetaKey{expr.MetaKeyIIF, expr.MetaKeyOIF, expr.MetaKeyIIFNAME, expr.MetaKeyOIFNAME}, m.Key)
}

func readsAddress(x expr.Any) bool {
	p, _ := x.(*expr.Payload)
	return p != nil && p.Base == expr.PayloadBaseNetworkHeader && p.Len >= net.IPv4len
}

func readsNATStatus(x expr.Any) bool {
	ct, _ := x.(*expr.Ct)
	return ct != nil && ct.Key == expr.CtKeySTATUS
}

func readsPort(x expr.Any) bool {
	p, _ := x.(*expr.Payload)
	match, _ := x.(*expr.Match)
	return p != nil && p.Base == expr.PayloadBaseTransportHeader || match != nil && (match.Name == "udp" || match.Name == "multiport")
}

// mayMatchDNS is true of the port, and of lists of ports, which are not read.
func mayMatchDNS(x expr.Any) bool {
	match, _ := x.(*expr.Match)
	if match == nil {
		return isSet(x)
	}
	udp, _ := match.Info.(*xt.Udp)
	return match.Name == "multiport" || udp != nil && udp.DstPorts[0] == dnsPort
}
