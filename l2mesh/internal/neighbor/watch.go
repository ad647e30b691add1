package neighbor

import (
	"time"

	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// Hellos take seconds to show a break, and do not show that unicast fails. So a neighbor that carries
// traffic is probed, as often as that traffic earns.

const (
	// MaxFramesPerProbe data frames earn a probe on a radio, abruptFrames where links break without
	// warning, and one on a cable.
	MaxFramesPerProbe = 14
	abruptFrames      = 2
	// Such probes are at least activeInterval apart, or congestedInterval.
	activeInterval    = 100 * time.Millisecond
	congestedInterval = 300 * time.Millisecond
	// When a flow stops, a break may be why. So cableTrail more probes follow on a cable, and one on a
	// radio if they were less than fastInterval apart.
	cableTrail   = 10
	fastInterval = 500 * time.Millisecond
	// UsePeriod is how long a neighbor or a route counts as carrying traffic after the last frame.
	UsePeriod = 3 * time.Second
)

// framesPerProbe returns how many data frames to a neighbor on the link earn it a probe.
func (l *Link) framesPerProbe() uint32 {
	switch {
	case !l.Radio:
		return 1
	case l.breaks.abrupt():
		return abruptFrames
	}
	return MaxFramesPerProbe
}

// Expect says that traffic is about to go to a neighbor. If that may have gone, a probe finds out first.
func (t *Table) Expect(now time.Duration, n *Neighbor) {
	if !n.InUse(now) && n.Link.Radio && n.Link.breaks.abrupt() {
		n.probes.hurry(now)
	}
	if n.mayBeSilent(now) {
		n.expectedAt = now
	}
	n.probes.usedAt = now
	t.activate(now)
	t.schedule(now, n)
}

// InUse reports whether the neighbor has lately carried traffic.
func (n *Neighbor) InUse(now time.Duration) bool { return now-n.probes.usedAt < UsePeriod }

// hasTraffic reports whether traffic has lately gone either way. The neighbor's probes show its own.
func (n *Neighbor) hasTraffic(now time.Duration) bool {
	return n.InUse(now) || now-n.probedAt < UsePeriod
}

// NoticeTraffic takes note of the frames that the data path has counted.
func (t *Table) NoticeTraffic(now time.Duration) {
	for _, l := range t.links {
		for _, n := range l.neighbors {
			if frames := n.Traffic.Unwatched.Load(); frames != n.probes.noticed {
				n.probes.noticed, n.probes.gap = frames, now-n.probes.usedAt
				t.Expect(now, n)
			}
		}
	}
}

// probeAt returns the time of the next probe.
func (t *Table) probeAt(now time.Duration, n *Neighbor) time.Duration {
	p := &n.probes
	at := max(p.hurryAt, n.probeReadyAt(true))
	switch {
	case p.unanswered == 0:
		at = min(at, t.watchAt(now, n))
	case t.worthRetrying(now, n):
		at = min(at, max(p.lastAt+t.answerWait(n), n.probeReadyAt(true)))
	}
	if !n.InUse(now) {
		at = max(at, p.idle.ReadyAt())
	}
	return at
}

// watchAt returns when to probe a neighbor that answered the last time.
func (t *Table) watchAt(now time.Duration, n *Neighbor) time.Duration {
	p, l := &n.probes, n.Link
	// A probe that has been earned goes however late, since no further frames are counted until then.
	if !n.twoWay || n.mayBeSilent(now) && p.noticed < l.framesPerProbe() && !t.usedElsewhere(now, n) {
		return pace.Never
	}
	at := t.version1ProbeAt(n)
	if since := n.unprovedSince(); since != pace.Never {
		at = min(at, since+proofTimeout)
	}
	if p.noticed >= l.framesPerProbe() || p.trail > 0 {
		at = min(at, max(t.earnedAt(n), n.probeReadyAt(false)))
	}
	if !t.Watchful {
		return at
	}
	switch {
	case l.noHellos:
		if p.noticed > 0 {
			at = min(at, max(n.provedAt+recently, n.probeReadyAt(false)))
		}
	case !l.Radio || n.InUse(now):
		at = min(at, n.missedAt(n.in.unlikelyRun(0.05)))
	}
	switch {
	case n.suspect && t.worthRetrying(now, n):
		at = min(at, max(p.lastAt+activeInterval, n.probeReadyAt(false)))
	case p.answered.rate() < cleanRate && (!l.Radio || !n.suspect && !l.load.congested && t.promising(n)):
		// Only probes can show that unicast has become better.
		at = min(at, max(p.lastAt+slowRetryInterval, l.readyAt(Lazy, frameReserve)))
	}
	return at
}

// earnedAt returns when a probe goes that traffic has earned.
func (t *Table) earnedAt(n *Neighbor) time.Duration {
	switch p, l := &n.probes, n.Link; {
	case !t.Watchful:
		return p.lastAt + restHelloInterval
	case !l.Radio:
		return p.lastAt + activeInterval
	case l.load.congested, p.noticed < l.framesPerProbe():
		return p.lastAt + congestedInterval
	case p.noticed == l.framesPerProbe() && p.gap < UsePeriod/2:
		// Just before the next frame, a probe can save that one too.
		return max(p.lastAt+activeInterval, p.usedAt+p.gap-2*retryInterval)
	default:
		return p.lastAt + activeInterval
	}
}

// worthRetrying reports whether to go on probing. On a radio a probe that nobody answers is the
// dearest of frames, so a suspect is left to its hellos unless there is no other way. Without hellos,
// it is probed until UsePeriod after its last traffic.
func (t *Table) worthRetrying(now time.Duration, n *Neighbor) bool {
	if !n.twoWay {
		return n.needsProbes() && t.need(n) == Normal && !t.OnDemand || n.probes.unanswered < minRadioMisses
	}
	return !n.suspect || !n.Link.Radio || n.InUse(now) && (n.probes.noticed > 0 || n.Link.noHellos) || t.onlyWay(n)
}
