package dhcp

import (
	"fmt"
	"net/netip"
	"time"
)

// A new address is checked and announced as in RFC 5227, except that its probes would take 4 to 7 s.
const (
	probes           = 3
	probeInterval    = 100 * time.Millisecond
	announcements    = 2
	announceInterval = 2 * time.Second
)

// accept takes an acknowledged lease: at once if its address is the one held, or else after probes.
func (m *machine) accept(now time.Duration, lease *Lease) {
	switch address := lease.Address.Addr(); {
	case m.lease != nil && m.lease.Address.Addr() == address:
		m.bind(lease)
	case m.inUse(address):
		m.decline(now, lease)
	default:
		m.state, m.offer, m.sendAt, m.tries = probing, lease, now, 0
	}
}

func (m *machine) bind(lease *Lease) {
	m.state, m.lease, m.wish, m.setbacks, m.problem = bound, lease, lease.Address.Addr(), 0, nil
}

func (m *machine) decline(now time.Duration, lease *Lease) {
	m.out = append(m.out, m.declineMessage(lease))
	m.problem = fmt.Errorf("the DHCP server %v gave %v, which another host has; keep fixed addresses out of that server's range", lease.Server, lease.Address.Addr())
	m.wish = netip.Addr{}
	m.restart(now + declinePause)
}

// hear handles what an ARP packet says.
func (m *machine) hear(now time.Duration, c claim) {
	if m.state == probing && c.address == m.offer.Address.Addr() && c.host != m.mac {
		m.decline(now, m.offer)
	}
}

// probe sends the next probe when it is due, and binds when the last has gone unanswered.
func (m *machine) probe(now time.Duration) {
	switch {
	case m.state != probing || now < m.sendAt:
	case m.tries < probes:
		m.arp = append(m.arp, whoHas(m.offer.Address.Addr(), m.mac, netip.IPv4Unspecified()))
		m.sendAt, m.tries = now+probeInterval, m.tries+1
	default:
		m.bind(m.offer)
		m.announceAt, m.unannounced = now, announcements
	}
}

// announce tells the hosts that knew the address as its last holder's. It returns when to do so again.
func (m *machine) announce(now time.Duration) time.Duration {
	if m.lease != nil && m.unannounced > 0 && now >= m.announceAt {
		m.arp = append(m.arp, Announcement(m.mac, m.lease.Address.Addr()))
		m.announceAt, m.unannounced = now+announceInterval, m.unannounced-1
	}
	if m.lease == nil || m.unannounced == 0 {
		return never
	}
	return m.announceAt
}

// takeARP returns the ARP packets that advance has left to broadcast.
func (m *machine) takeARP() (packets [][]byte) {
	packets, m.arp = m.arp, nil
	return packets
}
