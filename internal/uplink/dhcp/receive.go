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
	if m.state == idle || reply.OpCode != dhcpv4.OpcodeBootReply ||
		reply.TransactionID != m.id || !bytes.Equal(reply.ClientHWAddr, m.mac[:]) {
		return
	}
	switch kind, server := reply.MessageType(), toAddr(reply.ServerIdentifier()); {
	case kind == dhcpv4.MessageTypeOffer:
		if offer := m.read(p); offer != nil {
			m.consider(now, offer)
		}
	case !m.state.asks(), m.state == selecting, m.state == requesting && server != m.offer.Server:
	case m.state != requesting && m.isStray(p.peer) && server != m.lease.Server:
	case kind == dhcpv4.MessageTypeAck:
		if lease := m.read(p); lease != nil {
			m.accept(now, lease)
		}
	case kind == dhcpv4.MessageTypeNak:
		m.lease, m.wish = nil, netip.Addr{}
		m.restart(now)
	}
}

// read returns the lease in a reply, or nil if it is of no use.
func (m *machine) read(p packet) *Lease {
	lease, err := leaseOf(p, m.asked)
	if err != nil && m.state.asks() {
		m.problem = fmt.Errorf("a DHCP reply from %v is ignored because %w; check that server's settings", p.from, err)
	}
	return lease
}
