package neighbor

import (
	"time"

	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// A neighbor that falls silent or stops answering is first suspect, which only raises its cost. It is
// given up much later, because congestion and deep queues look just like a break for a while.

const (
	// A neighbor is suspect after a run of lost probes that its loss does not explain, within these
	// bounds. A radio has tried each probe many times, but a full channel loses many all the same.
	minCableMisses     = 5
	minRadioMisses     = 3
	minCongestedMisses = 10
	maxMisses          = 40
	// It is also suspect after a run of lost hellos with a chance below silentChance, within these bounds.
	silentChance                 = 0.02
	minLostHellos, maxLostHellos = 2, 8
	// recoveryRun answers or hellos in a row end suspicion.
	recoveryRun = 3

	// A suspect is gone after lastProbes more unanswered probes, if it has also been silent for
	// minSilence or more, or unanswering for answerTimeout or more. Any neighbor is after maxSilence.
	lastProbes    = 3
	minSilence    = 8 * time.Second
	answerTimeout = 10 * time.Second
	maxSilence    = 40 * time.Second
	// LongestSilence is the only bound on a congested link.
	LongestSilence = 100 * time.Second
	// recheckInterval separates the looks whether a suspect has become the only way.
	recheckInterval = time.Second
)

func (n *Neighbor) minMissLimit() int {
	if n.Link.load.congested {
		return minCongestedMisses
	}
	if n.Link.Radio {
		return minRadioMisses
	}
	return minCableMisses
}

// missLimit returns how many unanswered probes in a row make the neighbor suspect.
func (n *Neighbor) missLimit() int {
	return min(max(n.probes.answered.unlikelyRun(1e-4), n.minMissLimit()), maxMisses)
}

// silentAt returns when the neighbor will have missed more hellos than its loss explains.
func (n *Neighbor) silentAt() time.Duration {
	at := n.missedAt(n.lostHellosOfSilence())
	if n.Link.load.congested || n.Link.noHellos || n.mayBeSilent(at) {
		return n.heardAt + maxSilence
	}
	return at
}

func (n *Neighbor) lostHellosOfSilence() int {
	return min(max(n.in.unlikelyRun(silentChance), minLostHellos), maxLostHellos)
}

// suspectAt returns when the neighbor becomes suspect, unless it is heard before.
func (t *Table) suspectAt(n *Neighbor) time.Duration {
	p := &n.probes
	if !t.Watchful || !n.twoWay || n.suspect {
		return pace.Never
	}
	at := n.silentAt() + 3*p.rtt
	if p.unanswered >= n.missLimit() {
		at = min(at, p.lastAt+t.answerWait(n))
	}
	return at
}

// doubtAt returns when data for the neighbor starts to be held, unless it answers before.
func (t *Table) doubtAt(n *Neighbor) time.Duration {
	p := &n.probes
	if !t.Watchful || !n.twoWay || p.doubt || n.Link.load.congested || p.unanswered < p.answered.unlikelyRun(0.02) {
		return pace.Never
	}
	return p.lastAt + t.answerWait(n)
}

func (t *Table) setSuspect(now time.Duration, n *Neighbor, suspect bool) {
	if !t.Watchful || n.suspect == suspect {
		return
	}
	n.probes.failed = suspect && n.probes.unanswered > 0
	if n.suspect, t.stale = suspect, true; suspect {
		n.probes.answered.run, n.in.run = 0, 0
		if !n.Link.load.congested {
			n.Link.breaks.noteBreak(now)
		}
	}
	t.Observer.NeighborChanged(now, n)
}

// considerRecovery is called for each broadcast hello. Hellos alone can end a suspicion that silence
// caused, but only answers show that unicast works again.
func (t *Table) considerRecovery(now time.Duration, n *Neighbor) {
	p := &n.probes
	switch {
	case !n.suspect:
	case !n.Link.Radio, n.in.samples == 1: // it is back from an outage
		p.hurry(now)
	case n.in.run < recoveryRun || n.unheard:
	case !p.failed && p.unanswered == 0:
		t.setSuspect(now, n, false)
	case t.promising(n) && now >= n.Link.readyAt(Lazy, 0):
		p.hurry(now)
	}
}

// goneAt returns when the neighbor is given up, unless it is heard before. Congestion puts that off, but not for ever.
func (t *Table) goneAt(n *Neighbor) time.Duration {
	latest := min(n.heardAt, n.unprovedSince()) + LongestSilence
	if n.twoWay && n.Link.load.congested {
		return latest
	}
	return min(latest, max(t.uncongestedGoneAt(n), n.uncongestedAt+maxSilence))
}

func (t *Table) uncongestedGoneAt(n *Neighbor) time.Duration {
	p := &n.probes
	at := n.heardAt + maxSilence
	if !n.twoWay || !t.Watchful {
		at = n.heardAt + max(answerTimeout, 5*n.hello.Interval)
	}
	if !n.twoWay {
		return at
	}
	if since := n.unprovedSince(); since != pace.Never {
		at = min(at, since+2*proofTimeout)
	}
	switch {
	case !t.Watchful && p.unanswered >= n.missLimit()+lastProbes:
		at = min(at, p.firstAt+answerTimeout+p.rtt)
	case n.suspect && p.unanswered >= n.missLimit()+lastProbes:
		silence := time.Duration(n.in.unlikelyRun(1e-4)+1) * n.hello.Interval
		at = min(at, n.heardAt+max(silence, minSilence), p.firstAt+answerTimeout*time.Duration(n.missLimit())/time.Duration(n.minMissLimit()))
	}
	return at
}
