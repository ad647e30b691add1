package neighbor

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// A switch or a tunnel between two ends may drop large frames in silence. So on a cable a padded probe sometimes goes just
// ahead of a plain one, as in RFC 8899. If only the plain one is answered, the size may be at fault, and if that
// keeps happening, a binary search finds the largest that passes.

const (
	// A hop in use is checked each mtuCheckInterval. One that is narrow is checked at its limit, and searched again each mtuSearchInterval.
	mtuCheckInterval  = 5 * time.Second
	mtuSearchInterval = time.Minute
	// On a very slow link checks are mtuCheckRest times as far apart as one takes.
	mtuCheckRest = 100
	// minMTUMisses or more padded probes must be lost for a size to fail.
	minMTUMisses = 8
	// A full queue drops large frames too. So a loss does not count if the plain probe was queued for this long. That cannot be told in a
	// tunnel, whose path may have changed.
	queuedDelay = 10 * time.Millisecond
	// The search covers the sizes that data for an Ethernet of 1500 bytes can have, and any hop must carry the least.
	leastSearched, largestSearched = 256, 1600
	// A result within mtuSlack of the link's MTU comes from bad luck.
	mtuSlack = 2
)

// An mtuSearch is what the probes have shown of one hop.
type mtuSearch struct {
	limit int // zero unless the hop takes less than its ends do

	passes, fails   int // the bounds while a search runs, and else zero
	misses          int
	dueAt, searchAt time.Duration

	padded     sentProbe
	size       int           // of that probe, or zero once it is settled
	unsent     bool          // Flush has yet to send it
	paddedTime time.Duration // how much longer than a plain one the last took
}

// Narrowed reports whether the hop drops frames that both its ends would take, which only a tunnel should.
func (n *Neighbor) Narrowed() bool { return !n.Link.Tunnel && n.MTU() < n.endsMTU() }

func (n *Neighbor) endsMTU() int { return max(min(n.Link.MTU, int(n.hello.MTU)), MinMTU) }

// considerPadded is called before each probe.
func (n *Neighbor) considerPadded(now time.Duration) {
	s, full := &n.mtu, min(n.endsMTU(), largestSearched)
	switch {
	case n.Link.Radio, !n.twoWay, n.suspect, n.probes.unanswered > 0, full <= leastSearched:
		return
	case s.size != 0 && slices.ContainsFunc(n.probes.outstanding, func(p sentProbe) bool { return p.at == s.padded.at }):
		return // on a long hop probes overlap, and the last pair has yet to be judged
	case s.dueAt != 0 && !n.InUse(now): // only the first search runs without traffic
		return
	case s.fails != 0:
		s.size = min((s.passes+s.fails)/2, full)
	case now < s.dueAt:
		return
	case s.limit != 0 && now < s.searchAt:
		s.size = min(s.limit, full)
	default:
		s.size = full
	}
	s.padded, s.unsent = sentProbe{n.nextNonce(), now}, true
}

// takePadded returns the frame that is to go ahead of the neighbor's queue, if there is one.
func (t *Table) takePadded(n *Neighbor) (Outgoing, bool) {
	s := &n.mtu
	if !s.unsent {
		return Outgoing{}, false
	}
	s.unsent = false
	n.probes.lastAt += s.paddedTime // the plain one waits behind it
	probe := frame.Probe{Nonce: s.padded.nonce, Heard: t.heard(n)}
	padding := s.size - frame.ControlHeaderLen - t.trailer() - frame.RecordLen(probe) - frame.RecordLen(frame.Train{})
	return Outgoing{n.Link, n.Addr, s.size, []frame.Record{probe, frame.Train{Padding: make([]byte, padding)}}}, true
}

// paddedAnswered takes any answer.
func (t *Table) paddedAnswered(now time.Duration, n *Neighbor, nonce frame.Nonce) {
	if s := &n.mtu; s.size != 0 && nonce == s.padded.nonce {
		s.paddedTime = min(max(now-s.padded.at-n.probes.leastRTT, 0), slowRetryInterval)
		t.settleSize(now, n, true)
	}
}

// plainAnswered takes a plain probe that has been answered.
func (t *Table) plainAnswered(now time.Duration, n *Neighbor, plain sentProbe) {
	s := &n.mtu
	if s.size == 0 || plain.at != s.padded.at || !n.Link.Tunnel && now-plain.at > n.probes.leastRTT+queuedDelay {
		return
	}
	n.probes.hurry(now)
	if s.misses++; s.misses >= min(max(n.probes.answered.unlikelyRun(1e-6), minMTUMisses), maxMisses) {
		t.settleSize(now, n, false)
	}
}

func (t *Table) settleSize(now time.Duration, n *Neighbor, passes bool) {
	s := &n.mtu
	confirmed := passes && s.fails == 0 && s.size == s.limit
	if passes {
		s.passes = s.size
	} else {
		s.passes, s.fails = max(s.passes, leastSearched), s.size
	}
	if s.size, s.misses = 0, 0; s.fails > s.passes+1 && s.passes < n.endsMTU() {
		n.probes.hurry(now)
		return
	}
	limit, interval := 0, max(mtuCheckInterval, mtuCheckRest*s.paddedTime)
	if !confirmed {
		s.searchAt = now + max(interval, mtuSearchInterval)
	}
	if s.passes < min(n.endsMTU(), largestSearched)-mtuSlack {
		limit, interval = s.passes, min(interval, s.searchAt-now)
	}
	t.stale = t.stale || limit != s.limit
	s.limit, s.passes, s.fails, s.dueAt = limit, 0, 0, now+interval
}
