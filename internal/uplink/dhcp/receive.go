package dhcp

import (
	"bytes"
	"fmt"
	"net/netip"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
)

// receive handles a message for the client's port. Those for other clients or exchanges are normal.
func (m *machine) receive(now time.Duration, p packet) {
	reply := p.message
	if !m.state.asks() || reply.OpCode != dhcpv4.OpcodeBootReply ||
		reply.TransactionID != m.id || !bytes.Equal(reply.ClientHWAddr, m.mac[:]) {
		return
	}
	if m.state == requesting && toAddr(reply.ServerIdentifier()) != m.offer.Server {
		return
	}
	switch kind := reply.MessageType(); {
	case m.state == selecting && kind == dhcpv4.MessageTypeOffer:
		if offer := m.read(p); offer != nil {
			m.state, m.offer, m.sendAt, m.tries = requesting, offer, now, 0
		}
	case m.state != selecting && kind == dhcpv4.MessageTypeAck:
		if lease := m.read(p); lease != nil {
			m.accept(now, lease)
		}
	case m.state != selecting && kind == dhcpv4.MessageTypeNak:
		m.lease, m.wish = nil, netip.Addr{}
		m.restart(now)
	}
}

// read returns the lease in a reply, or nil if it is of no use.
func (m *machine) read(p packet) *Lease {
	lease, err := leaseOf(p, m.asked)
	if err != nil {
		m.problem = fmt.Errorf("a DHCP reply from %v is ignored because %w; check that server's settings", p.from, err)
	}
	return lease
}
