package conflict

import (
	"slices"
	"strings"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// checkLinkChain looks at a netdev chain, which sees the mesh's own frames if it is on one of the links.
func (s Setup) checkLinkChain(c chain, chains []chain) []Finding {
	const remedy = "sudo nft insert rule %[1]v ether type %#04[2]x accept"
	switch drops := c.walk(packet{etherType: s.EtherType}, chains).drops(); {
	case drops == no:
		return nil
	case drops == yes && slices.ContainsFunc(c.devices(), s.isLink):
		return finding(true, "the chain %v drops mesh frames; run: "+remedy, c, s.EtherType)
	}
	return finding(false, "the chain %v may drop mesh frames; if they pass its interface, run: "+remedy, c, s.EtherType)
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
