package carried

import (
	"iter"
	"net/netip"

	"github.com/l2mesh/l2mesh/frame"
)

// flooded are the groups that go to every node. Hosts need not report those of IPv4 (RFC 4541, 2.1.2). Those of IPv6
// are what every host or router joins by itself, so listing them would cost more than flooding does.
var flooded = [...]netip.Prefix{
	netip.MustParsePrefix("224.0.0.0/24"),
	netip.MustParsePrefix("ff02::/120"),         // all nodes, routers, mDNS
	netip.MustParsePrefix("ff02::1:0/112"),      // DHCP, LLMNR
	netip.MustParsePrefix("ff02::1:ff00:0/104"), // solicited nodes
	netip.MustParsePrefix("ff02::2:0:0/96"),     // node information
	netip.MustParsePrefix("ff05::2/128"),        // the site's routers
}

// Listed reports whether an address is that of a group which goes only to the nodes that list it.
func Listed(address netip.Addr) bool {
	const linkLocalScope = 2 // MLD reports none below it
	for _, prefix := range flooded {
		if prefix.Contains(address) {
			return false
		}
	}
	return address.IsMulticast() && (address.Is4() || address.As16()[1]&0x0f >= linkLocalScope)
}

// Group returns the group that a frame is for, if only its listeners need the frame.
func (f Frame) Group() (frame.Group, bool) {
	var address netip.Addr
	switch to := f.Destination(); {
	case !to.IsGroup() || to == frame.Broadcast():
	case f.EtherType == frame.EtherTypeIPv4 && len(f.Payload) >= ipv4HeaderLen:
		address = netip.AddrFrom4([4]byte(f.Payload[16:]))
	case f.EtherType == frame.EtherTypeIPv6 && len(f.Payload) >= ipv6HeaderLen:
		address = netip.AddrFrom16([16]byte(f.Payload[24:]))
	}
	vlan, ok := f.vlan()
	return frame.Group{VLAN: vlan, Address: address}, ok && Listed(address) && f.Chatter() == NoChatter
}

// A Membership is what an IGMP or MLD report says of one group.
type Membership struct {
	frame.Group
	Host frame.MAC
	// Leaves says that the host has stopped listening, or may have.
	Leaves bool
	// Legacy marks IGMPv1, IGMPv2 and MLDv1, in which one host reports for all.
	Legacy bool
	// Answer says that the host was asked. A legacy report does not tell.
	Answer bool
}

// Memberships yields the whole records of a report, for listed groups and others.
func (f Frame) Memberships() iter.Seq[Membership] {
	return func(yield func(Membership) bool) {
		protocol, message := f.transport()
		m, size, at := Membership{Host: f.Source()}, 4, 4
		if protocol == protocolICMPv6 {
			size, at = 16, 8
		}
		var ok bool
		if m.VLAN, ok = f.vlan(); !ok || len(message) < at+size {
			return
		}
		switch kindOf(protocol, message) {
		case igmpReportV1, igmpReportV2, igmpLeave, mldReportV1, mldDone:
			m.Address, _ = netip.AddrFromSlice(message[at : at+size])
			m.Legacy, m.Leaves = true, message[0] == igmpLeave&0xff || message[0] == mldDone&0xff
			yield(m)
		case igmpReportV3, mldReportV2:
			m.records(message[8:], int(be.Uint16(message[6:])), size, yield)
		}
	}
}

// records yields the group records of RFC 3376, 4.2, and RFC 3810, 5.2, whose addresses have the given size.
func (m Membership) records(b []byte, count, size int, yield func(Membership) bool) {
	const isInclude, isExclude, toInclude, block, headerLen = 1, 2, 3, 6, 4
	for ; count > 0 && len(b) >= headerLen+size; count-- {
		kind, sources := b[0], int(be.Uint16(b[2:]))
		m.Address, _ = netip.AddrFromSlice(b[headerLen : headerLen+size])
		m.Answer, m.Leaves = kind == isInclude || kind == isExclude, kind == block || sources == 0 && (kind == isInclude || kind == toInclude)
		if !yield(m) {
			return
		}
		b = b[min(len(b), headerLen+size*(1+sources)+4*int(b[1])):]
	}
}
