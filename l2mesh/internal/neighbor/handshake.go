package neighbor

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// A neighbor becomes two-way by returning a nonce. That shows that it hears us now, and with it the
// neighbor vouches that it holds no route from before we last forgot it. Nonces normally travel in
// hellos, many in one frame. Probes do the same for one neighbor, where that is needed.

const (
	// A radio neighbor that we can do without is admitted after admitRun hellos in a row.
	admitRun = 3
	// The first eagerChallenges may have a frame of their own. Later ones wait for a hello.
	eagerChallenges = 4
	slowChallenge   = 4 * time.Second
	// nonceLife is how long a nonce can be returned. A challenge repeats one for half of that, which is
	// still longer than the deepest queues take.
	nonceLife     = 30 * time.Second
	maxChallenges = MaxRecordBody / frame.ChallengeLen

	// A neighbor that returned no nonce for proofInterval is challenged again, so that old frames
	// cannot keep it alive. With more than proofNeighbors, each waits longer.
	proofInterval  = 30 * time.Second
	proofNeighbors = 4
	// If it does not respond in proofTimeout it is probed, and after twice that it is gone.
	proofTimeout = 30 * time.Second
)

// A challenge is a nonce that a neighbor has yet to return.
type challenge struct {
	nonce           frame.Nonce
	firstAt, madeAt time.Duration
	tries           int
	sendAt          time.Duration // pace.Never if there is no challenge
	urgency         Urgency
}

// considerAdmitting starts the handshake if the link is worth it. A radio link at the edge of range
// costs much air time and seldom helps, so it waits until it is good or the only way.
func (t *Table) considerAdmitting(now time.Duration, n *Neighbor) {
	if n.twoWay {
		return
	}
	switch u := t.need(n); {
	case t.OnDemand: // others have to solicit
		if t.Active(now) && n.in.run >= admitRun && t.promising(n) {
			t.challenge(now, n, u)
		}
	case u == Normal && n.challenge.tries >= eagerChallenges:
		n.probes.hurry(now) // a radio repeats unicast, which may cross where broadcasts seldom do
	case u == Normal, n.in.run >= admitRun && t.promising(n):
		t.challenge(now, n, u)
	case n.challenge.tries >= eagerChallenges:
		n.challenge = challenge{sendAt: pace.Never}
	}
}

// need returns how urgent the handshake with a neighbor is.
func (t *Table) need(n *Neighbor) Urgency {
	if !n.Link.Radio || t.OnDemand || n.conflicting || t.onlyWay(n) {
		return Normal
	}
	return Lazy
}

// onlyWay reports whether no other path without a suspect link is known to the neighbor.
func (t *Table) onlyWay(n *Neighbor) bool { return !Healthy(t.Observer.Detour(n)) }

// promising reports whether, going by its hellos, the link is clean or the best way to the neighbor.
func (t *Table) promising(n *Neighbor) bool {
	in := n.in.rate()
	return in >= cleanRate || float64(n.Link.Cost)/(in*in) < float64(t.Observer.Detour(n))
}

// challenge asks a neighbor for a proof, unless that is under way.
func (t *Table) challenge(now time.Duration, n *Neighbor, u Urgency) {
	c := &n.challenge
	switch {
	case n.needsProbes():
		n.probes.hurry(now)
	case c.sendAt == pace.Never:
		*c = challenge{sendAt: now, madeAt: pace.LongAgo, urgency: u}
	default:
		c.urgency = u
	}
}

// needsProbes reports whether the handshake cannot go by hellos.
func (n *Neighbor) needsProbes() bool {
	return n.isVersion1() || !n.twoWay && (n.conflicting || n.probes.failed)
}

// handshakeAt returns when a hello should go for the sake of the handshake with n.
func (t *Table) handshakeAt(n *Neighbor) time.Duration {
	at, c := pace.Never, &n.challenge
	if c.sendAt != pace.Never && c.tries < eagerChallenges && !n.needsProbes() {
		at = max(c.sendAt, n.Link.readyAt(c.urgency, frameReserve))
	}
	if n.respond {
		at = min(at, n.Link.readyAt(n.responseUrgency, frameReserve))
	}
	return at
}

// addHandshakes adds the challenges that are due, and the responses, to a hello.
func (t *Table) addHandshakes(now time.Duration, l *Link) {
	l.earlyAt = pace.Never
	var challenges frame.Challenges
	var responses frame.Responses
	room := maxChallenges
	if l.Radio {
		room = l.room(nil, Normal) / frame.ChallengeLen
	}
	for _, n := range l.neighbors {
		c := &n.challenge
		if n.twoWay && !n.isVersion1() && c.sendAt == pace.Never && now-n.provedAt >= t.proofInterval() {
			*c = challenge{sendAt: now, firstAt: now, madeAt: pace.LongAgo, tries: eagerChallenges}
		}
		// A response is of no use to a neighbor whose frames we would drop. One that is not two-way must wait for room.
		due := n.respond && c.sendAt != pace.Never || now >= c.sendAt && (n.twoWay || len(challenges.Entries) < room)
		if due && !n.needsProbes() && len(challenges.Entries) < maxChallenges {
			challenges.Entries = append(challenges.Entries, frame.Challenge{To: n.Addr, Nonce: n.nextChallenge(now)})
		}
		if n.respond && len(responses.Nonces) < maxChallenges {
			if n.respond = false; n.mayAnswer() {
				responses.Nonces = append(responses.Nonces, n.response)
			}
		}
		t.schedule(now, n)
	}
	if len(challenges.Entries) > 0 {
		l.queue.Add(challenges)
	}
	if len(responses.Nonces) > 0 {
		l.queue.Add(responses)
	}
}

func (t *Table) proofInterval() time.Duration {
	return proofInterval * time.Duration(max(t.count, proofNeighbors)) / proofNeighbors
}

func (n *Neighbor) nextChallenge(now time.Duration) frame.Nonce {
	c := &n.challenge
	if c.tries == 0 {
		c.firstAt = now
	}
	if now-c.madeAt > nonceLife/2 {
		c.nonce, c.madeAt = n.nextNonce(), now
	}
	c.sendAt = now + pace.Backoff(retryInterval+3*n.Link.maxJitter(), c.tries, slowChallenge)
	c.tries++
	return c.nonce
}

func (n *Neighbor) nextNonce() frame.Nonce {
	const counter = 1<<32 - 1
	n.nonce = n.nonce&^counter | (n.nonce+1)&counter
	return n.nonce
}

// unprovedSince returns since when a challenge has had no response, or pace.Never.
func (n *Neighbor) unprovedSince() time.Duration {
	if n.challenge.tries == 0 {
		return pace.Never
	}
	return n.challenge.firstAt
}

func (t *Table) receiveChallenges(now time.Duration, n *Neighbor, record frame.Challenges) {
	i := slices.IndexFunc(record.Entries, func(c frame.Challenge) bool { return c.To == n.Link.Addr })
	if i < 0 {
		return
	}
	nonce := record.Entries[i].Nonce
	u := t.need(n)
	if t.noteAdjacency(now, n, adjacencyOf(nonce)); n.twoWay && now-n.lastHandshake > reportDelay && n.report.Hears(t.Boot) > 0 {
		u = Lazy // it only renews its proof
	}
	n.respond, n.response, n.responseUrgency = true, nonce, u
	if t.solicited(now, n); !n.twoWay {
		t.challenge(now, n, u)
	}
}

func (n *Neighbor) isRespondedBy(now time.Duration, r frame.Responses) bool {
	return n.challenge.tries > 0 && now-n.challenge.madeAt <= nonceLife && !n.needsProbes() && slices.Contains(r.Nonces, n.challenge.nonce)
}

func (t *Table) receiveResponses(now time.Duration, n *Neighbor, r frame.Responses, counter frame.HopCounter) {
	if n.isRespondedBy(now, r) {
		if t.prove(now, n, counter); !n.twoWay {
			t.confirm(now, n)
		}
	}
}

// prove notes that the neighbor has returned a nonce, in the frame with the given counter.
func (t *Table) prove(now time.Duration, n *Neighbor, counter frame.HopCounter) {
	n.provedAt, n.challenge = now, challenge{sendAt: pace.Never}
	t.proveFresh(now, n, counter)
}

func (t *Table) confirm(now time.Duration, n *Neighbor) {
	n.noteDisplaced(now)
	t.removeIf(now, n.Link, n.supersedes)
	n.twoWay, n.lastHandshake, n.conflicting = true, now, false
	n.probes.outstanding, n.probes.unanswered, n.probes.failed = nil, 0, false // it may have had to ignore those
	if n.probes.answered.samples == 0 {
		n.out = n.in.wire() // until it reports
		if !n.Link.Radio && !t.OnDemand {
			n.probes.hurry(now) // where that costs nothing, try unicast before traffic does
		}
	}
	n.resetCost()
	n.Link.twoWay++
	t.count++
	t.stale = true
	t.Observer.NeighborUp(now, n)
}
