package carried

import "github.com/l2mesh/l2mesh/frame"

// Chatter classifies the multicast by which hosts and routers find each other.
type Chatter uint8

// The kinds of chatter.
const (
	// NoChatter is any other frame.
	NoChatter Chatter = iota
	// ForRouters matters only to routers and snooping bridges: router solicitations, and IGMP and
	// MLD reports and leaves.
	ForRouters
	// FromRouter is an IPv6 router's advertisement.
	FromRouter
	// Query is an IGMP or MLD query.
	Query
	// FromMulticastRouter is PIM, DVMRP, or an advertisement of RFC 4286.
	FromMulticastRouter
)

// A kind is an IP protocol in the high byte, and a type of its messages in the low one.
type kind uint16

const (
	igmpQuery         = protocolIGMP<<8 | 0x11
	igmpReportV1      = protocolIGMP<<8 | 0x12
	dvmrp             = protocolIGMP<<8 | 0x13
	igmpReportV2      = protocolIGMP<<8 | 0x16
	igmpLeave         = protocolIGMP<<8 | 0x17
	igmpReportV3      = protocolIGMP<<8 | 0x22
	igmpAdvertisement = protocolIGMP<<8 | 0x30
	mldQuery          = protocolICMPv6<<8 | 130
	mldReportV1       = protocolICMPv6<<8 | 131
	mldDone           = protocolICMPv6<<8 | 132
	mldReportV2       = protocolICMPv6<<8 | 143
	mldAdvertisement  = protocolICMPv6<<8 | 151
	pimHello          = protocolPIM<<8 | 0x20
)

func kindOf(protocol uint8, message []byte) kind {
	if len(message) == 0 {
		return 0
	}
	return kind(protocol)<<8 | kind(message[0])
}

// Chatter says which kind the frame is.
func (f Frame) Chatter() Chatter {
	switch kindOf(f.transport()) {
	case igmpReportV1, igmpReportV2, igmpLeave, igmpReportV3, mldReportV1, mldDone, mldReportV2, protocolICMPv6<<8 | routerSolicitation:
		return ForRouters
	case protocolICMPv6<<8 | routerAdvertisement:
		return FromRouter
	case igmpQuery, mldQuery:
		return Query
	case pimHello, dvmrp, igmpAdvertisement, mldAdvertisement:
		return FromMulticastRouter
	}
	return NoChatter
}

// Unaddressed reports whether the frame is IPv4 from 0.0.0.0, as is the query of a bridge that is no router.
func (f Frame) Unaddressed() bool {
	return f.EtherType == frame.EtherTypeIPv4 && len(f.Payload) >= ipv4HeaderLen && be.Uint32(f.Payload[12:]) == 0
}
