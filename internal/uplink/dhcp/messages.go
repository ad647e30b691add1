package dhcp

import (
	"crypto/rand"
	"math"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/iana"

	"github.com/l2mesh/l2mesh/frame"
)

// maxMessageSize is what the TAP's MTU allows.
const maxMessageSize = 1500

var everyHost = netip.AddrFrom4([4]byte{255, 255, 255, 255})

// A packet is a message with its envelope. The peer is the MAC that it came from or goes to.
type packet struct {
	message  *dhcpv4.DHCPv4
	from, to netip.Addr
	peer     frame.MAC
}

func newID() (id dhcpv4.TransactionID) {
	rand.Read(id[:])
	return id
}

// question returns the message that the present state sends, as in table 5 of RFC 2131.
func (m *machine) question(now time.Duration) packet {
	p := m.broadcast(dhcpv4.MessageTypeRequest)
	switch m.state {
	case selecting:
		p = m.broadcast(dhcpv4.MessageTypeDiscover)
		p.setAddress(dhcpv4.OptionRequestedIPAddress, m.wish)
	case requesting:
		p.setAddress(dhcpv4.OptionRequestedIPAddress, m.offer.Address.Addr())
		p.setAddress(dhcpv4.OptionServerIdentifier, m.offer.Server)
	case rebooting:
		p.setAddress(dhcpv4.OptionRequestedIPAddress, m.lease.Address.Addr())
	case renewing:
		p.sendFrom(m.lease)
		p.to, p.peer = m.lease.Server, m.lease.via
	default:
		p.sendFrom(m.lease)
	}
	// A request repeats its discover's value, so that relays pass it to the same servers (section 3.1).
	if m.state != requesting {
		m.seconds = uint16(min((now-m.began)/time.Second, math.MaxUint16))
	}
	p.message.NumSeconds = m.seconds
	p.message.UpdateOption(dhcpv4.OptMaxMessageSize(maxMessageSize))
	p.message.UpdateOption(dhcpv4.OptParameterRequestList(
		dhcpv4.OptionSubnetMask, dhcpv4.OptionRouter, dhcpv4.OptionDomainNameServer, dhcpv4.OptionDomainName, dhcpv4.OptionDNSDomainSearchList))
	if name, _, _ := strings.Cut(m.hostName, "."); isDomain(name) {
		p.message.UpdateOption(dhcpv4.OptHostName(name))
	}
	return p
}

func (m *machine) declineMessage(l *Lease) packet {
	p := m.broadcast(dhcpv4.MessageTypeDecline)
	p.setAddress(dhcpv4.OptionRequestedIPAddress, l.Address.Addr())
	p.setAddress(dhcpv4.OptionServerIdentifier, l.Server)
	p.message.UpdateOption(dhcpv4.OptMessage("address in use"))
	return p
}

func (m *machine) releaseMessage() packet {
	p := m.broadcast(dhcpv4.MessageTypeRelease)
	p.setAddress(dhcpv4.OptionServerIdentifier, m.lease.Server)
	p.sendFrom(m.lease)
	p.to, p.peer = m.lease.Server, m.lease.via
	return p
}

func (m *machine) broadcast(kind dhcpv4.MessageType) packet {
	mac := m.mac
	message := &dhcpv4.DHCPv4{
		OpCode: dhcpv4.OpcodeBootRequest, HWType: iana.HWTypeEthernet, TransactionID: m.id, ClientHWAddr: net.HardwareAddr(mac[:]),
		Options: dhcpv4.OptionsFromList(
			dhcpv4.OptMessageType(kind),
			dhcpv4.OptClientIdentifier(append([]byte{byte(iana.HWTypeEthernet)}, mac[:]...)),
		),
	}
	return packet{message: message, from: netip.IPv4Unspecified(), to: everyHost, peer: frame.Broadcast()}
}

func (p *packet) setAddress(option dhcpv4.OptionCode, address netip.Addr) {
	if address.IsValid() {
		p.message.UpdateOption(dhcpv4.OptGeneric(option, address.AsSlice()))
	}
}

func (p *packet) sendFrom(l *Lease) {
	p.from = l.Address.Addr()
	p.message.ClientIPAddr = p.from.AsSlice()
}
