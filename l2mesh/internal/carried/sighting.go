package carried

import (
	"net/netip"

	"github.com/l2mesh/l2mesh/frame"
)

// The ICMPv6 types of neighbor discovery.
const (
	routerSolicitation    = 133
	routerAdvertisement   = 134
	neighborSolicitation  = 135
	neighborAdvertisement = 136
)

// A Sighting is what one frame says of the host that sent it.
type Sighting struct {
	Host frame.MAC
	// Address, if valid, is one that the host calls its own, in VLAN.
	Address netip.Addr
	VLAN    frame.VLAN
	// Router says that the host calls itself an IPv6 router.
	Router bool
}

// Sighting reads addresses from ARP and neighbor discovery only. Any other packet may have come
// through a router, with the address of someone far away.
func (f Frame) Sighting() Sighting {
	s := Sighting{Host: f.Source()}
	var address netip.Addr
	switch f.EtherType {
	case EtherTypeARP:
		address = f.arpSender()
	case frame.EtherTypeIPv6:
		address, s.Router = f.discoverySender()
	}
	vlan, ok := f.vlan()
	if ok && address.IsValid() && !address.IsUnspecified() && !address.IsMulticast() && !address.IsLoopback() {
		s.Address, s.VLAN = address, vlan
	}
	return s
}

// vlan returns the VLAN of a frame with at most one 802.1Q tag.
func (f Frame) vlan() (frame.VLAN, bool) {
	switch len(f.Bytes) - len(f.Payload) - frame.EthernetHeaderLen {
	case 0:
		return 0, true
	case tagLen:
		return frame.VLAN(be.Uint16(f.Bytes[14:]) & 0x0fff), be.Uint16(f.Bytes[12:]) == etherTypeVLAN
	}
	return 0, false
}

func (f Frame) arpSender() netip.Addr {
	const arpLen, ethernetAndIPv4 = 28, "\x00\x01\x08\x00\x06\x04"
	if p := f.Payload; len(p) >= arpLen && string(p[:6]) == ethernetAndIPv4 && frame.MAC(p[8:]) == f.Source() {
		return netip.AddrFrom4([4]byte(p[14:]))
	}
	return netip.Addr{}
}

// discoverySender returns the address that a neighbor of RFC 4861 would now find at the frame's source.
func (f Frame) discoverySender() (address netip.Addr, router bool) {
	const (
		onLinkHopLimit           = 255
		flagRouter, flagOverride = 0x80, 0x20
		sourceMAC, targetMAC     = 1, 2 // the types of options
	)
	protocol, message := f.transport()
	if protocol != protocolICMPv6 || len(message) < 2 || message[1] != 0 || f.Payload[7] != onLinkHopLimit {
		return netip.Addr{}, false
	}
	if trailer := len(f.Payload) - ipv6HeaderLen - int(be.Uint16(f.Payload[4:])); trailer > 0 && trailer < len(message) {
		message = message[:len(message)-trailer]
	}
	address, ok := netip.AddrFrom16([16]byte(f.Payload[8:])), false
	switch message[0] {
	case routerSolicitation:
		ok = f.optionsAgree(message, 8, sourceMAC)
	case routerAdvertisement:
		ok, router = f.optionsAgree(message, 16, sourceMAC), true
	case neighborSolicitation:
		// It does not say whether the host is a router, and an answer for a router's link-local address
		// that denies that would take it from the asker's list.
		ok = f.optionsAgree(message, 24, sourceMAC) && !address.IsLinkLocalUnicast()
	case neighborAdvertisement:
		// Without Override it may be a proxy's or for an anycast address, and displaces no holder.
		if f.optionsAgree(message, 24, targetMAC) {
			address, ok, router = netip.AddrFrom16([16]byte(message[8:])), message[4]&flagOverride != 0, message[4]&flagRouter != 0
		}
	}
	if !ok {
		return netip.Addr{}, router
	}
	return address, router
}

// optionsAgree reports whether a message has well-formed options from start on, of which those of the
// given type name the frame's source.
func (f Frame) optionsAgree(message []byte, start int, kind uint8) bool {
	const unit = 8
	for start+unit <= len(message) {
		option := message[start:]
		if option[1] == 0 || option[0] == kind && frame.MAC(option[2:]) != f.Source() {
			return false
		}
		start += int(option[1]) * unit
	}
	return start == len(message)
}

// AsksForAddress reports whether the frame is an ARP request or a neighbor solicitation.
func (f Frame) AsksForAddress() bool { return f.resolves(1, neighborSolicitation) }

// AnswersForAddress reports whether the frame is an ARP reply or a neighbor advertisement.
func (f Frame) AnswersForAddress() bool { return f.resolves(2, neighborAdvertisement) }

func (f Frame) resolves(arpOperation uint16, icmpType uint8) bool {
	if f.EtherType == EtherTypeARP {
		return len(f.Payload) >= 8 && be.Uint16(f.Payload[6:]) == arpOperation
	}
	protocol, message := f.transport()
	return protocol == protocolICMPv6 && len(message) > 0 && message[0] == icmpType
}

// Configures reports whether the frame is DHCP, DHCPv6 or a router advertisement.
func (f Frame) Configures() bool {
	const dhcpServer, dhcpClient, dhcpv6Client, dhcpv6Server = 67, 68, 546, 547
	switch protocol, message := f.transport(); {
	case protocol == protocolICMPv6 && len(message) > 0:
		return message[0] == routerAdvertisement
	case protocol == protocolUDP && len(message) >= 4:
		port := be.Uint16(message[2:])
		return port == dhcpServer || port == dhcpClient || port == dhcpv6Client || port == dhcpv6Server
	}
	return false
}
