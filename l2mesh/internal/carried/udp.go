package carried

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/l2mesh/l2mesh/frame"
)

const udpHeaderLen = 8

// A Datagram is one of UDP.
type Datagram struct {
	VLAN     frame.VLAN
	From, To netip.AddrPort
	Payload  []byte
}

// Datagram returns the one that a frame has, if that is whole. It does not verify the checksum.
func (f Frame) Datagram() (Datagram, bool) {
	protocol, segment := f.transport()
	vlan, ok := f.vlan()
	if !ok || protocol != protocolUDP || len(segment) < udpHeaderLen {
		return Datagram{}, false
	}
	size := int(be.Uint16(segment[4:]))
	if size < udpHeaderLen || size > len(segment) {
		return Datagram{}, false
	}
	addresses := f.Payload[12:ipv4HeaderLen]
	if f.EtherType == frame.EtherTypeIPv6 {
		addresses = f.Payload[8:ipv6HeaderLen]
	}
	from, _ := netip.AddrFromSlice(addresses[:len(addresses)/2])
	to, _ := netip.AddrFromSlice(addresses[len(addresses)/2:])
	return Datagram{vlan, netip.AddrPortFrom(from, be.Uint16(segment)), netip.AddrPortFrom(to, be.Uint16(segment[2:])), segment[udpHeaderLen:size]}, true
}

// Frame puts the datagram in one, with the hop limit that shows it to be from the link.
func (d Datagram) Frame(to, from frame.MAC) Frame {
	const hopLimit, dontFragment = 255, 0x40
	size := udpHeaderLen + len(d.Payload)
	pair := func(n int) []byte { return be.AppendUint16(nil, uint16(n)) }
	addresses := append(d.From.Addr().AsSlice(), d.To.Addr().AsSlice()...)
	segment := slices.Concat(pair(int(d.From.Port())), pair(int(d.To.Port())), pair(size), pair(0), d.Payload)
	be.PutUint16(segment[6:], cmp.Or(checksum(slices.Concat(addresses, pair(protocolUDP), pair(size), segment)), 0xffff))
	b := addressing(to, from, d.VLAN)
	if d.To.Addr().Is6() {
		return View(slices.Concat(b, pair(frame.EtherTypeIPv6), []byte{0x60, 0, 0, 0}, pair(size), []byte{protocolUDP, hopLimit}, addresses, segment))
	}
	header := slices.Concat([]byte{0x45, 0}, pair(ipv4HeaderLen+size), []byte{0, 0, dontFragment, 0, hopLimit, protocolUDP, 0, 0}, addresses)
	be.PutUint16(header[10:], checksum(header))
	return View(slices.Concat(b, pair(frame.EtherTypeIPv4), header, segment))
}
