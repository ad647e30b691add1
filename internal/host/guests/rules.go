package guests

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/binaryutil"
	"github.com/google/nftables/expr"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/nft"
)

// inside are the addresses that are never beyond the way out: private, shared, link-local, multicast and reserved ones.
var inside = []string{
	"0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12", "192.168.0.0/16", "224.0.0.0/3",
	"::/16", "fc00::/6",
}

// priority is that of a bridge's filters. At 0, br_netfilter would take IP packets past the chains that are older than the bridge.
const priority = -200

const dnsPort, dhcpServerPort, dhcpClientPort = 53, 67, 68

// The fields of Ethernet, ARP and neighbor discovery.
var (
	toMAC     = nft.Header(expr.PayloadBaseLLHeader, 0, 6)
	fromMAC   = nft.Header(expr.PayloadBaseLLHeader, 6, 6)
	toOne     = nft.Header(expr.PayloadBaseLLHeader, 0, 1).Masked(1).Is(0)
	arpSender = nft.Header(expr.PayloadBaseNetworkHeader, 14, 4)
	arpTarget = nft.Header(expr.PayloadBaseNetworkHeader, 24, 4)
	ndpTarget = nft.Header(expr.PayloadBaseTransportHeader, 8, 16)

	isARP, isIPv4, isIPv6 = hasEtherType(unix.ETH_P_ARP), hasEtherType(unix.ETH_P_IP), hasEtherType(unix.ETH_P_IPV6)
)

// hasEtherType matches no frame with a VLAN tag.
func hasEtherType(kind uint16) nft.Steps {
	return nft.Header(expr.PayloadBaseLLHeader, 12, 2).Is(binary.BigEndian.AppendUint16(nil, kind)...)
}

func icmp4(kind ipv4.ICMPType) nft.Steps {
	return slices.Concat(isIPv4, nft.HasType(unix.IPPROTO_ICMP, byte(kind)))
}
func icmp6(kind ipv6.ICMPType) nft.Steps {
	return slices.Concat(isIPv6, nft.HasType(unix.IPPROTO_ICMPV6, byte(kind)))
}

// A version has what the rules need for IPv4 or IPv6.
type version struct {
	ipv6                               bool
	is                                 nft.Steps
	exits, resolvers, neighbors, taken nft.Set
}

func (p Policy) version(name string, ipv6 bool, gateways []frame.MAC) version {
	v, kind := version{ipv6: ipv6, is: isIPv4, exits: macSet("exits"+name, append(slices.Clip(gateways), p.Router)...)}, nftables.TypeIPAddr
	if ipv6 {
		v.is, kind = isIPv6, nftables.TypeIP6Addr
	}
	addressSet := func(role string, addresses []netip.Addr) nft.Set {
		set := nft.Set{Name: role + name, Type: kind}
		for _, a := range addresses {
			if a.IsValid() && !a.IsUnspecified() && a.Is6() == ipv6 {
				set.Keys = append(set.Keys, a.AsSlice())
			}
		}
		return set
	}
	v.resolvers, v.neighbors = addressSet("resolvers", p.Resolvers), addressSet("neighbors", slices.Concat(p.Resolvers, p.Neighbors))
	v.taken = addressSet("taken", slices.Concat(p.Resolvers, p.Neighbors, p.NodeAddresses))
	return v
}

func macSet(name string, macs ...frame.MAC) nft.Set {
	set := nft.Set{Name: name, Type: nftables.TypeEtherAddr}
	for _, mac := range macs {
		if mac.IsIndividual() {
			set.Keys = append(set.Keys, mac[:])
		}
	}
	return set
}

// rules returns the table's content. The node's own host counts as a part of the mesh.
func (p Policy) rules(tap string, ports []string, mark bool) ([]nft.Chain, []nft.Set) {
	if !mark {
		p.Gateways6 = nil
	}
	v4, v6, guests := p.version("4", false, p.Gateways), p.version("6", true, p.Gateways6), nft.Set{Name: "ports", Type: nftables.TypeIFName, Order: binaryutil.NativeEndian}
	for _, port := range ports {
		guests.Keys = append(guests.Keys, nft.Name(port))
	}
	macs := macSet("taken", p.Taken()...)
	fromTAP, toTAP := nft.InName.Is(nft.Name(tap)...), nft.OutName.Is(nft.Name(tap)...)
	own := frame.BeaconSource(p.Self)
	const out, in = "from-guests", "to-guests"
	return []nft.Chain{
		// Not even a beacon may come from such a MAC, or the bridge would send this node's frames for it to the guests.
		nft.Filter("prerouting", nftables.ChainHookPrerouting, priority, nft.RuleOf("another's MAC", nft.InName.In(guests), fromMAC.In(macs), nft.Drop)),
		nft.Filter("input", nftables.ChainHookInput, priority,
			nft.RuleOf("the WPA handshake with an access point on this machine", hasEtherType(unix.ETH_P_PAE), nft.Accept),
			nft.RuleOf("for this node", nft.InName.In(guests), nft.Goto(out))),
		nft.Filter("output", nftables.ChainHookOutput, priority, nft.RuleOf("from this node", nft.OutName.In(guests), nft.Goto(in))),
		nft.Filter("forward", nftables.ChainHookForward, priority,
			nft.RuleOf("beacons", toTAP, hasEtherType(p.EtherType), nft.Accept),
			nft.RuleOf("beacons", fromTAP, hasEtherType(p.EtherType), fromMAC.Is(own[:]...), nft.Accept),
			nft.RuleOf("show switches the way out", fromTAP, hasEtherType(p.EtherType), fromMAC.In(v4.exits), nft.Accept),
			nft.RuleOf("for the mesh", toTAP, nft.Goto(out)),
			nft.RuleOf("from the mesh", fromTAP, nft.Goto(in)),
			nft.RuleOf("for other guests", nft.InName.In(guests), nft.Drop)),
		{Name: out, Rules: p.fromGuests(v4, v6, mark)},
		{Name: in, Rules: p.toGuests(v4, v6)},
	}, []nft.Set{guests, macs, v4.exits, v4.resolvers, v4.neighbors, v4.taken, v6.exits, v6.resolvers, v6.neighbors, v6.taken}
}

func (p Policy) fromGuests(v4, v6 version, mark bool) []nft.Rule {
	solicits, advertises := icmp6(ipv6.ICMPTypeNeighborSolicitation), icmp6(ipv6.ICMPTypeNeighborAdvertisement)
	rules := []nft.Rule{
		nft.RuleOf("another's address", isARP, arpSender.In(v4.taken), nft.Drop),
		nft.RuleOf("another's address", advertises, ndpTarget.In(v6.taken), nft.Drop),
		nft.RuleOf("another's address", isIPv4, nft.Address(nft.Source, false).In(v4.taken), nft.Drop),
		nft.RuleOf("another's address", isIPv6, nft.Address(nft.Source, true).In(v6.taken), nft.Drop),
		nft.RuleOf("find the way out", isARP, arpTarget.In(v4.neighbors), nft.Accept),
		nft.RuleOf("find the way out", solicits, ndpTarget.In(v6.neighbors), nft.Accept),
		nft.RuleOf("find the way out", solicits, toMAC.In(v6.exits), nft.Accept),
		nft.RuleOf("answer the way out", advertises, toMAC.In(v6.exits), nft.Accept),
	}
	if everyone := frame.Broadcast(); p.DHCP.IsIndividual() {
		asks := slices.Concat(isIPv4, nft.HasPort(unix.IPPROTO_UDP, nft.Destination, dhcpServerPort))
		rules = append(rules,
			nft.RuleOf("ask for a lease", asks, toMAC.Is(everyone[:]...), nft.Accept),
			nft.RuleOf("renew a lease", asks, toMAC.Is(p.DHCP[:]...), nft.Accept),
			nft.RuleOf("ask for a router", icmp6(ipv6.ICMPTypeRouterSolicitation), nft.Accept))
	}
	rules = append(rules, p.beyond(nft.Destination, toMAC, v4, v6)...)
	for _, v := range []version{v4, v6} {
		leaves := slices.Concat(v.is, toMAC.In(v.exits))
		if mark {
			leaves = append(leaves, nft.SetDSCP(DSCP, v.ipv6)...)
		}
		rules = append(rules, nft.RuleOf("the way out", leaves, nft.Accept))
	}
	return append(rules, nft.RuleOf("nothing else", nft.Count, nft.Drop))
}

func (p Policy) toGuests(v4, v6 version) []nft.Rule {
	rules := []nft.Rule{
		nft.RuleOf("the way out", isARP, arpSender.In(v4.neighbors), nft.Accept),
		nft.RuleOf("the way out", icmp6(ipv6.ICMPTypeNeighborAdvertisement), ndpTarget.In(v6.neighbors), nft.Accept),
		nft.RuleOf("keep the bridge's groups", icmp6(ipv6.ICMPTypeMulticastListenerQuery), nft.Accept),
		nft.RuleOf("a lease", fromMAC.Is(p.DHCP[:]...), isIPv4, nft.HasPort(unix.IPPROTO_UDP, nft.Destination, dhcpClientPort), nft.Accept),
		nft.RuleOf("a router", fromMAC.Is(p.Router[:]...), icmp6(ipv6.ICMPTypeRouterAdvertisement), nft.Accept),
	}
	for _, kind := range []ipv4.ICMPType{ipv4.ICMPTypeDestinationUnreachable, ipv4.ICMPTypeTimeExceeded} {
		rules = append(rules, nft.RuleOf("errors", fromMAC.In(v4.exits), icmp4(kind), nft.Accept))
	}
	for _, kind := range []ipv6.ICMPType{
		ipv6.ICMPTypeDestinationUnreachable, ipv6.ICMPTypePacketTooBig, ipv6.ICMPTypeTimeExceeded, ipv6.ICMPTypeNeighborSolicitation, ipv6.ICMPTypeNeighborAdvertisement,
	} {
		rules = append(rules, nft.RuleOf("errors and neighbor discovery", fromMAC.In(v6.exits), icmp6(kind), nft.Accept))
	}
	return append(append(rules, p.beyond(nft.Source, fromMAC, v4, v6)...),
		nft.RuleOf("from beyond the way out", isIPv4, toOne, fromMAC.In(v4.exits), nft.Accept),
		nft.RuleOf("from beyond the way out", isIPv6, toOne, fromMAC.In(v6.exits), nft.Accept),
		nft.RuleOf("nothing else", nft.Count, nft.Drop))
}

// beyond lets DNS pass, and drops all else whose far end is not beyond the way out.
func (p Policy) beyond(far nft.End, farMAC nft.Field, v4, v6 version) (rules []nft.Rule) {
	for _, protocol := range []byte{unix.IPPROTO_UDP, unix.IPPROTO_TCP} {
		dns := slices.Concat(toOne, nft.HasPort(protocol, far, dnsPort), nft.Accept)
		rules = append(rules,
			nft.RuleOf("DNS", isIPv4, nft.Address(far, false).In(v4.resolvers), dns),
			nft.RuleOf("DNS", isIPv6, nft.Address(far, true).In(v6.resolvers), dns),
			nft.RuleOf("DNS at an address that the router advertises", isIPv6, farMAC.Is(p.Router[:]...), dns))
	}
	subnets := slices.Clone(p.Subnets)
	for _, text := range inside {
		subnet := netip.MustParsePrefix(text)
		subnets = append(slices.DeleteFunc(subnets, func(s netip.Prefix) bool { return subnet.Contains(s.Addr()) && s.Bits() >= subnet.Bits() }), subnet)
	}
	for _, subnet := range subnets {
		is := isIPv4
		if subnet.Addr().Is6() {
			is = isIPv6
		}
		rules = append(rules, nft.RuleOf("not beyond the way out", is, nft.Within(far, subnet), nft.Drop))
	}
	return rules
}
