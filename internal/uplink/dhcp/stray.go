package dhcp

import (
	"fmt"
	"slices"
	"time"
)

// A server inside the mesh, such as a home router on a bridged port, is nearer than the one on the base station's
// LAN and answers first. Its lease leads nowhere. So it is taken only if no other is offered, and left for any other.

const (
	// patientTries lasts 7.75 s, in which the LAN's server can check two addresses.
	patientTries = 5
	// A client with a stray server's lease asks again after strayReview, since the LAN's server may have started late.
	strayReview = 2 * time.Minute
	// maxServersSeen bounds the servers that are remembered.
	maxServersSeen = 4
)

// choice is what the client knows of the servers that have answered.
type choice struct {
	// offers has one of each server.
	offers []*Lease
	// settled says that a stray server's offer was taken for lack of another.
	settled bool
}

// consider takes an offer, unless it is to wait for a better one or has one as good.
func (m *machine) consider(now time.Duration, offer *Lease) {
	m.offers = slices.DeleteFunc(m.offers, func(o *Lease) bool { return o.Server == offer.Server })
	m.offers = append(m.offers[:min(len(m.offers), maxServersSeen-1)], offer)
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

// strayProblem names a stray server, if one has answered.
func (m *machine) strayProblem() error {
	at := slices.IndexFunc(m.offers, func(o *Lease) bool { return m.isStray(o.via) })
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
