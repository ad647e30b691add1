package dhcp

import (
	"errors"
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"github.com/l2mesh/l2mesh/frame"
)

// The first retries are quicker than the 4 s of RFC 2131, since a mesh that is still forming loses
// the first frames.
const (
	firstRetry = 250 * time.Millisecond
	lastRetry  = 64 * time.Second
	// requestTries lasts 32 s, since a server may be checking other clients' addresses meanwhile.
	requestTries = 7
	// searchTries is the one, after 16 s, at which the user is told that nothing answers.
	searchTries = 7
	// confirmTries lasts 1.75 s. A server that does not know the address may stay silent.
	confirmTries    = 3
	minRenewalRetry = time.Minute
	declinePause    = 10 * time.Second
	never           = time.Duration(math.MaxInt64)
)

// A state is one of figure 5 of RFC 2131, or idle, or probing between an acknowledgement and bound.
type state uint8

const (
	idle state = iota
	selecting
	requesting
	rebooting
	probing
	bound
	renewing
	rebinding
)

// asks reports whether the state waits for a server.
func (s state) asks() bool { return s != idle && s != probing && s != bound }

// A machine is the client's side of the protocol, with no I/O. After each event, call advance.
type machine struct {
	mac      frame.MAC
	hostName string
	inUse    func(netip.Addr) bool
	isStray  func(frame.MAC) bool
	choice

	state state
	// lease is the one held, which stays in use while it is confirmed or another is sought.
	lease *Lease
	// offer is what is being requested or probed, and wish is the address to ask for.
	offer *Lease
	wish  netip.Addr
	// problem is why the latest reply was of no use, or that none has come, until there is a lease.
	problem error

	// The exchange under way.
	id            dhcpv4.TransactionID
	began, sendAt time.Duration
	asked         time.Duration // when its present question was first sent, which starts a lease
	tries         int
	seconds       uint16 // in its latest message
	// setbacks counts the exchanges that have failed since the last lease.
	setbacks int
	out      []packet

	arp [][]byte
	// unannounced counts the announcements still to come, the next at announceAt.
	unannounced int
	announceAt  time.Duration
}

// attach starts to ask, on a network that may or may not be that of the lease.
func (m *machine) attach(now time.Duration) {
	if m.setbacks, m.settled = 0, false; m.lease != nil {
		m.begin(rebooting, now)
	} else {
		m.begin(selecting, now)
	}
}

// detach stops asking and drops the lease, whose address is still wished for.
func (m *machine) detach() { m.state, m.lease, m.problem = idle, nil, nil }

// release gives the lease back, if there is one, and detaches.
func (m *machine) release() {
	if m.lease != nil {
		m.id = newID()
		m.out = append(m.out, m.releaseMessage())
	}
	m.detach()
}

func (m *machine) begin(s state, at time.Duration) {
	m.state, m.id, m.began, m.sendAt, m.tries = s, newID(), at, at, 0
}

// restart looks for a server again, later each time, so that one which always refuses is not flooded.
func (m *machine) restart(at time.Duration) {
	if m.setbacks > 0 {
		at += backoff(m.setbacks)
	}
	m.setbacks++
	m.begin(selecting, at)
}

// advance runs the timers. It returns what to send, and when to be called again.
func (m *machine) advance(now time.Duration) (out []packet, deadline time.Duration) {
	m.probe(now)
	deadline = min(m.leaveStray(now), m.followLease(now), m.reviewStrays(now), m.announce(now))
	if m.state.asks() {
		m.transmit(now)
	}
	if m.state != idle && m.state != bound {
		deadline = min(deadline, m.sendAt)
	}
	out, m.out = m.out, nil
	return out, deadline
}

// followLease acts on the lease's times, and returns the next.
func (m *machine) followLease(now time.Duration) time.Duration {
	l := m.lease
	switch {
	case l == nil:
		return never
	case now >= l.endAt:
		m.lease = nil
		m.begin(selecting, now)
		return never
	case now >= l.rebindAt && (m.state == bound || m.state == renewing):
		m.begin(rebinding, now)
	case now >= l.renewAt && m.state == bound:
		m.begin(renewing, now)
	}
	switch m.state {
	case bound:
		return l.renewAt
	case renewing:
		return l.rebindAt
	default:
		return l.endAt
	}
}

func (m *machine) transmit(now time.Duration) {
	if now >= m.sendAt && (m.state == requesting && m.tries == requestTries || m.state == rebooting && m.tries == confirmTries) {
		m.restart(now)
	}
	if now < m.sendAt {
		return
	}
	if m.tries == 0 {
		m.asked = now
	}
	m.out = append(m.out, m.question(now))
	switch m.state {
	case renewing:
		m.sendAt = now + max((m.lease.rebindAt-now)/2, minRenewalRetry)
	case rebinding:
		m.sendAt = now + max((m.lease.endAt-now)/2, minRenewalRetry)
	default:
		m.sendAt = now + backoff(m.tries)
	}
	if m.tries++; m.state == selecting && m.tries == searchTries && m.lease == nil && m.problem == nil {
		m.problem = errNoServer
	}
}

var errNoServer = errors.New("no DHCP server answers, so the node has no lease; check the one on the base station's LAN, or give the node a fixed --ip. " +
	"A gateway runs none for nodes, which reach it with --ip auto")

// backoff doubles with each try, and varies by a tenth so that clients do not keep step.
func backoff(tries int) time.Duration {
	wait := min(firstRetry<<min(tries, 16), lastRetry)
	return wait - wait/10 + rand.N(wait/5)
}
