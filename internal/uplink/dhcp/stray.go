package dhcp

import (
	"fmt"
	"slices"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
)

// A server inside the mesh, such as a home router on a bridged port, is nearer than the one on the base station's
// LAN and answers first. Its lease leads nowhere. So it is taken only if no other is offered, and left for any other.

const (
	// patientTries lasts 7.75 s, in which the LAN's server can check two addresses.
	patientTries = 5
	// A client with a stray server's lease asks again after strayReview, since the LAN's server may have started late.
	strayReview = 2 * time.Minute
	// A stray server that is ignored is asked for as often, and forgotten after strayTries that are strayRetry apart.
	strayTries = 3
	strayRetry = 5 * time.Second
	// maxServersSeen bounds the servers that are remembered.
	maxServersSeen = 4
)

// A sighting is a server's latest offer.
type sighting struct {
	*Lease
	// askAt is when to see whether a stray server is still there, and unanswered how often that has failed.
	askAt      time.Duration
	unanswered int
}

// choice is what the client knows of the servers that have answered.
type choice struct {
	// offers has one of each server.
	offers []sighting
	// settled says that a stray server's offer was taken for lack of another.
	settled bool
}

// consider takes an offer, unless it is to wait for a better one or has one as good.
func (m *machine) consider(now time.Duration, offer *Lease) {
	m.offers = slices.DeleteFunc(m.offers, func(o sighting) bool { return o.Server == offer.Server })
	m.offers = append(m.offers[:min(len(m.offers), maxServersSeen-1)], sighting{Lease: offer, askAt: now + strayReview})
	stray := m.isStray(offer.via)
	if m.state == selecting && (!stray || m.settled || m.tries > patientTries) || m.settled && !stray {
		m.state, m.offer, m.sendAt, m.tries, m.settled = requesting, offer, now, 0, stray
	}
}

// leaveStray looks for another server if ours has turned out to be inside the mesh. A silent host is
// known to be there only after its first answer. It returns when to look again.
func (m *machine) leaveStray(now time.Duration) time.Duration {
	if m.settled && m.state == bound && now < m.asked+strayReview {
		return m.asked + strayReview
	}
	chosen := m.lease
	if m.state == requesting || m.state == probing {
		chosen = m.offer
	}
	if m.state != selecting && chosen != nil && (!m.settled || m.state == bound) && m.isStray(chosen.via) {
		m.begin(selecting, now)
	}
	return never
}

// reviewStrays asks for the stray servers that are ignored, and forgets those that have gone. It returns when to do so again.
func (m *machine) reviewStrays(now time.Duration) time.Duration {
	m.offers = slices.DeleteFunc(m.offers, func(o sighting) bool { return o.unanswered == strayTries && now >= o.askAt })
	next, ask := never, false
	for i := range m.offers {
		if o := &m.offers[i]; m.lease != nil && o.Server != m.lease.Server && m.isStray(o.via) {
			if now >= o.askAt {
				o.askAt, o.unanswered, ask = now+strayRetry, o.unanswered+1, true
			}
			next = min(next, o.askAt)
		}
	}
	if ask {
		discover := m.broadcast(dhcpv4.MessageTypeDiscover)
		discover.setAddress(dhcpv4.OptionRequestedIPAddress, m.wish)
		m.out = append(m.out, discover)
	}
	return next
}

// strayProblem names a stray server, if one has answered.
func (m *machine) strayProblem() error {
	at := slices.IndexFunc(m.offers, func(o sighting) bool { return m.isStray(o.via) })
	switch {
	case at < 0 || m.lease == nil:
		return nil
	case m.offers[at].Server == m.lease.Server:
		return fmt.Errorf(`the lease is from the DHCP server %v (%v) inside the mesh, since none on the base station's LAN answered; `+
			`if that is not intended, turn it off: "l2mesh hosts" shows its node`, m.lease.Server, m.offers[at].via)
	}
	return fmt.Errorf(`the stray DHCP server %v (%v) inside the mesh is ignored, but may mislead other hosts; `+
		`turn it off: "l2mesh hosts" shows its node`, m.offers[at].Server, m.offers[at].via)
}
