package neighbor

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// Under a protocol that works on demand, a node is silent unless it is active: unless it has lately carried
// traffic. So silence says nothing of a neighbor that is not in use, and nodes may not know who is in range.
// One that has something to say solicits a handshake with it, and says it again to those who answer.

const (
	// An active node solicits at most once in solicitInterval.
	solicitInterval = 2 * time.Second
	// A neighbor that has not answered its eager challenges is given no more for retryHandshake.
	retryHandshake = 5 * time.Second
	// A node stays active for borderPeriod after a hello of DSDV.
	borderPeriod = maxSilence
	// responseTime is how long a response takes to arrive and to count.
	responseTime = 20 * time.Millisecond
	// recently is how long a proof or a solicitation is taken to hold.
	recently = time.Second
)

// Active reports whether the node sends hellos.
func (t *Table) Active(now time.Duration) bool {
	return !t.OnDemand || now < t.activeUntil && !t.NoHellos
}

func (t *Table) activate(now time.Duration) {
	t.activeUntil = max(t.activeUntil, now+UsePeriod)
	for _, l := range t.links {
		if l.helloAt == pace.Never {
			l.helloAt = now + pace.Between(t.Rand, busyHelloInterval/2, busyHelloInterval)
		}
	}
}

// Greeting reports whether a periodic hello is about to leave.
func (t *Table) Greeting(now time.Duration) bool {
	return slices.ContainsFunc(t.links, func(l *Link) bool { return now >= l.helloAt })
}

// Solicit says that the node has a flood from an origin for everyone in range.
func (t *Table) Solicit(now time.Duration, origin frame.BootID) {
	if t.activate(now); !t.OnDemand || now-t.solicitedAt < solicitInterval {
		return
	}
	t.solicitedAt = now
	for _, l := range t.links {
		t.solicitOn(now, l, origin)
	}
}

func (t *Table) solicitOn(now time.Duration, l *Link, origin frame.BootID) {
	l.solicitation = &frame.Solicitation{Origin: origin}
	t.bringForward(now, l, l.readyAt(Normal, 0))
}

// Meet solicits a handshake for its own sake.
func (t *Table) Meet(now time.Duration) { t.Solicit(now, 0) }

// Confirm probes a two-way neighbor, unless it has just shown that it hears us. The probe joins what is queued for it.
func (t *Table) Confirm(now time.Duration, n *Neighbor) {
	if n != nil && n.twoWay && !n.JustProved(now) && now-n.probes.lastAt >= recently && now >= n.probeReadyAt(false) {
		t.sendProbe(now, n)
		t.schedule(now, n)
	}
}

// HeardEarlier reports whether the neighbor's node has just been heard on a link before its own, so that its broadcasts come twice.
func (t *Table) HeardEarlier(now time.Duration, n *Neighbor) bool {
	return slices.ContainsFunc(t.links[:slices.Index(t.links, n.Link)], func(l *Link) bool {
		return slices.ContainsFunc(l.neighbors, func(other *Neighbor) bool { return other.Boot == n.Boot && now-other.heardAt < recently })
	})
}

// usedElsewhere reports whether traffic goes to the neighbor's node on another link, and so would move if this one proved cheaper.
func (t *Table) usedElsewhere(now time.Duration, n *Neighbor) bool {
	return slices.ContainsFunc(t.links, func(l *Link) bool {
		return l != n.Link && slices.ContainsFunc(l.neighbors, func(other *Neighbor) bool { return other.Boot == n.Boot && other.InUse(now) })
	})
}

// Remote returns a stand-in for a node that is reached by a source route. It is in no table.
func Remote(node frame.MAC) *Neighbor {
	return &Neighbor{Node: node, Addr: node, Link: remoteLink, cost: MaxCost}
}

var remoteLink = &Link{LinkConfig: LinkConfig{Radio: true}}

// solicited starts the handshake with a neighbor that wants it.
func (t *Table) solicited(now time.Duration, n *Neighbor) {
	if n.twoWay || !t.OnDemand {
		return
	}
	if c := &n.challenge; c.tries >= eagerChallenges && now-c.firstAt >= retryHandshake {
		*c = challenge{sendAt: pace.Never}
	}
	t.challenge(now, n, Normal)
}

// Responding reports whether a broadcast is about to leave that may complete a neighbor's handshake. That
// neighbor has had to ignore what the node said before.
func (t *Table) Responding() bool {
	for _, l := range t.links {
		for _, n := range l.neighbors {
			if n.respond && n.responseUrgency > Lazy && l.broadcasting() {
				return true
			}
		}
	}
	return false
}

// introduce starts a unicast with what the neighbor needs to believe it, in case it has yet to meet us.
func (t *Table) introduce(n *Neighbor) {
	n.helloQueued = true
	t.Send(n, t.hello(n.Link), Direct)
	if n.respond && n.mayAnswer() {
		n.respond = n.responseUrgency > Lazy // then a broadcast needs it too, for the requests that it repeats
		t.Send(n, frame.Responses{Nonces: []frame.Nonce{n.response}}, Direct)
	}
}

// JustProved reports whether the neighbor has shown a moment ago that it hears us.
func (n *Neighbor) JustProved(now time.Duration) bool { return now-n.provedAt < recently }

// HasFloodOf returns the origin of the flood for which the neighbor has solicited a moment ago, or zero.
func (n *Neighbor) HasFloodOf(now time.Duration) frame.BootID {
	if now-n.solicitedAt < recently {
		return n.solicitedFor
	}
	return 0
}

// MetAt returns when the latest handshake with a two-way neighbor began or ended. It may have forgotten us before that.
func (n *Neighbor) MetAt() time.Duration { return n.lastHandshake }

// AcceptsAt returns when a new two-way neighbor will have finished its side of the handshake, and so take our frames.
func (n *Neighbor) AcceptsAt(now time.Duration) time.Duration {
	if n.respond {
		now = max(now, min(n.Link.earlyAt, now+recently))
	}
	return now + responseTime
}

// mayBeSilent reports whether the neighbor owes us no hello at the given time.
func (n *Neighbor) mayBeSilent(at time.Duration) bool { return n.Link.onDemand && !n.InUse(at) }
