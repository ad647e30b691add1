package udp

import (
	"math"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/order"
)

const (
	// patience is how long a peer may be silent when it should not be: after it has sent a stream of datagrams, or been sent one.
	patience = 500 * time.Millisecond
	// streamLen datagrams make a stream. Hellos alone never do.
	streamLen = 3

	never = time.Duration(math.MaxInt64)
)

// A peer is a node that has proved to have a key.
type peer struct {
	sessions []*session // the last is for sending
	// greetedAt is when the latest session began, and followedAt when an initiation last went to a new address.
	greetedAt, followedAt time.Duration

	heardAt, expectedAt atomic.Int64
	// These count datagrams: those that came with less than patience between them, and those sent since the last came.
	received, sent atomic.Int32
}

func (p *peer) current() *session { return p.sessions[len(p.sessions)-1] }

func (p *peer) heard(now time.Duration) {
	expectedAt := never
	if now-time.Duration(p.heardAt.Swap(int64(now))) > patience {
		p.received.Store(1)
	} else if p.received.Load() >= streamLen || p.received.Add(1) >= streamLen {
		expectedAt = now + patience
	}
	p.sent.Store(0)
	p.expectedAt.Store(int64(expectedAt))
}

func (p *peer) noteSent(now func() time.Duration) {
	if p.sent.Load() < streamLen && p.sent.Add(1) == streamLen {
		p.expectedAt.CompareAndSwap(int64(never), int64(now()+patience))
	}
}

// overdue reports whether the path may have broken, or the peer restarted.
func (p *peer) overdue(now time.Duration) bool { return int64(now) >= p.expectedAt.Load() }

// A Peer is a node that the Link exchanges frames with.
type Peer struct {
	Addr   frame.MAC
	Remote netip.AddrPort
}

// Peers returns them in the order of their link addresses.
func (l *Link) Peers() (all []Peer) {
	l.table.mu.RLock()
	defer l.table.mu.RUnlock()
	for addr, p := range l.table.peers {
		all = append(all, Peer{addr, p.current().to.remote})
	}
	order.Sort(all, func(a, b Peer) int { return a.Addr.Compare(b.Addr) })
	return all
}
