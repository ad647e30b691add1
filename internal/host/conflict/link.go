package conflict

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// checkLinkChain looks at a netdev chain, which sees the mesh's own frames if it is on one of the links.
func (s Setup) checkLinkChain(c chain, passing rules) []Finding {
	etherType := binary.BigEndian.AppendUint16(nil, s.EtherType)
	named := slices.ContainsFunc(c.rules, func(r *nftables.Rule) bool { return compares(r, etherType) && drops(r) })
	if passing.compare(etherType) || !named && !c.closed() {
		return nil
	}
	const remedy = "sudo nft insert rule %[1]v ether type %#04[2]x accept"
	mayPass := slices.ContainsFunc(passing, func(r *nftables.Rule) bool { return c.mayAccept(r, etherType) })
	if (named || !mayPass) && slices.ContainsFunc(c.devices(), s.isLink) {
		return finding(true, "the chain %v drops mesh frames; run: "+remedy, c, s.EtherType)
	}
	return finding(false, "the chain %v may drop mesh frames; if they pass its interface, run: "+remedy, c, s.EtherType)
}

// mayAccept is false of a rule that accepts nothing, or only IP or other ethertypes.
func (c chain) mayAccept(r *nftables.Rule, etherType []byte) bool {
	for i, x := range r.Exprs[:max(len(r.Exprs)-1, 0)] {
		meta, _ := x.(*expr.Meta)
		payload, _ := x.(*expr.Payload)
		if meta != nil && meta.Key == expr.MetaKeyL4PROTO || payload != nil && payload.Base != expr.PayloadBaseLLHeader {
			return false
		}
		const etherTypeOffset = 12
		if (meta != nil && meta.Key == expr.MetaKeyPROTOCOL || payload != nil && payload.Offset == etherTypeOffset) && c.rejects(r.Exprs[i+1], etherType) {
			return false
		}
	}
	return rules{r}.has(accepts) || rules{r}.has(isSet)
}

// rejects reports whether a comparison, or a look into a set without ranges, fails for a value.
func (c chain) rejects(x expr.Any, value []byte) bool {
	switch x := x.(type) {
	case *expr.Cmp:
		return x.Op == expr.CmpOpEq && !bytes.Equal(x.Data, value)
	case *expr.Lookup:
		elements, err := new(nftables.Conn).GetSetElements(&nftables.Set{Table: c.Table, Name: x.SetName})
		return err == nil && !x.Invert && !slices.ContainsFunc(elements, func(e nftables.SetElement) bool { return e.IntervalEnd || bytes.Equal(e.Key, value) })
	}
	return false
}

// isLink takes a name, or the start of one before a star.
func (s Setup) isLink(device string) bool {
	start, wild := strings.CutSuffix(device, "*")
	return slices.ContainsFunc(s.Links, func(name string) bool { return name == device || wild && strings.HasPrefix(name, start) })
}

// devices returns the interfaces of a netdev chain, which package nftables does not read.
func (c chain) devices() (names []string) {
	const hookDevices, devicePrefix = 4, 2 // NFTA_HOOK_DEVS and NFTA_DEVICE_PREFIX
	request := nl.NewNetlinkRequest(unix.NFNL_SUBSYS_NFTABLES<<8|unix.NFT_MSG_GETCHAIN, 0)
	request.AddData(&nl.Nfgenmsg{NfgenFamily: unix.NFPROTO_NETDEV})
	request.AddData(nl.NewRtAttr(unix.NFTA_CHAIN_TABLE, nl.ZeroTerminated(c.Table.Name)))
	request.AddData(nl.NewRtAttr(unix.NFTA_CHAIN_NAME, nl.ZeroTerminated(c.Name)))
	replies, err := request.Execute(unix.NETLINK_NETFILTER, 0)
	if err != nil || len(replies) == 0 {
		return nil
	}
	// What cannot be read names no interface.
	attrs, _ := nl.ParseRouteAttrAsMap(replies[0][nl.SizeofNfgenmsg:])
	hook, _ := nl.ParseRouteAttrAsMap(attrs[unix.NFTA_CHAIN_HOOK].Value)
	list, _ := nl.ParseRouteAttr(hook[hookDevices].Value)
	for _, a := range append(list, hook[unix.NFTA_HOOK_DEV]) { // Linux before 5.5 has only the latter
		name := unix.ByteSliceToString(a.Value)
		if a.Attr.Type == devicePrefix {
			name += "*"
		}
		names = append(names, name)
	}
	return names
}
