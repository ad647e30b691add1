package neighbor

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// retryInterval is the least wait for an answer.
	retryInterval     = 40 * time.Millisecond
	slowRetryInterval = time.Second
	// A round trip counts as at most plausibleRTT, or twice the estimate. One that spans a pause of
	// either node would otherwise make a break take many times as long to find.
	plausibleRTT = 500 * time.Millisecond
	// Without traffic, idleBurst unanswered probes are followed by one each idleSpacing, whatever
	// asks for them. That bounds what a hopeless or one-way link costs.
	idleBurst   = 16
	idleSpacing = 2 * time.Second

	// handshakeRun answers in a row make a link two-way. The second probe leaves after the first
	// answer, so an incarnation that had ended by then cannot answer it.
	handshakeRun = 2

	// maxOutstanding probes can still be answered. They span a nonceLife of retries.
	maxOutstanding = 64
)

type sentProbe struct {
	nonce frame.Nonce
	at    time.Duration
}

// A prober holds the state of the probes to one neighbor.
type prober struct {
	outstanding []sentProbe // the latest unanswered ones, oldest first
	unanswered  int         // how many have gone since the last answer
	firstAt     time.Duration
	lastAt      time.Duration
	hurryAt     time.Duration
	usedAt      time.Duration
	trail       int           // probes to go without further traffic
	gap         time.Duration // before the latest frame
	noticed     uint32        // of the neighbor's Unwatched
	idle        pace.Budget

	answered    delivery
	uncongested delivery // as it was before the link became congested
	rtt         time.Duration
	leastRTT    time.Duration
	failed      bool // unanswered probes made the neighbor suspect, or had it given up
	doubt       bool
	doubtAt     time.Duration
}

func newProber() prober {
	return prober{leastRTT: nonceLife, lastAt: pace.LongAgo, hurryAt: pace.Never, usedAt: pace.LongAgo, idle: pace.NewBudget(idleSpacing, idleBurst)}
}

// hurry asks for a probe as soon as is polite.
func (p *prober) hurry(now time.Duration) {
	p.hurryAt = min(p.hurryAt, max(now, p.lastAt+retryInterval))
}

func (t *Table) answerWait(n *Neighbor) time.Duration {
	p := &n.probes
	wait := max(retryInterval, 3*p.rtt)
	switch {
	case !n.twoWay:
		return pace.Backoff(retryInterval, p.unanswered-1, slowRetryInterval/2)
	case !t.Watchful:
		return max(wait, slowRetryInterval/2)
	case n.suspect:
		return max(wait, pace.Backoff(activeInterval, p.unanswered-n.missLimit(), slowRetryInterval))
	}
	return wait
}

func (t *Table) sendProbe(now time.Duration, n *Neighbor) {
	p := &n.probes
	if t.Watchful {
		defer t.sendTrain(n, n.considerTrain(now))
	}
	if n.considerPadded(now); p.unanswered == 0 {
		p.firstAt = now
	} else if !n.InUse(now) {
		p.idle.Spend(now, 1)
	}
	if len(p.outstanding) == maxOutstanding {
		p.outstanding = slices.Delete(p.outstanding, 0, 1)
	}
	p.outstanding = append(p.outstanding, sentProbe{n.nextNonce(), now})
	p.unanswered++
	switch l := n.Link; {
	case !t.Watchful, p.noticed < l.framesPerProbe():
		p.trail = max(p.trail-1, 0)
	case !l.Radio:
		p.trail = cableTrail
	case now-p.lastAt < fastInterval && !l.breaks.abrupt():
		p.trail = 1
	}
	p.lastAt, p.hurryAt, p.noticed = now, pace.Never, 0
	n.Traffic.Watched.Store(!n.Link.Radio && p.trail > 0)
	n.Traffic.Unwatched.Store(0)
	t.sendWithHello(n, frame.Probe{Nonce: n.nonce, Heard: t.heard(n)})
}

// sendWithHello sends a probe or an answer. The hello lets the receiver start on us at once, and
// shows it a lost update early; with it the frame is still about Ethernet's smallest.
func (t *Table) sendWithHello(n *Neighbor, r frame.Record) {
	if !n.helloQueued {
		n.helloQueued = true
		t.chargeProbe(n)
		t.Send(n, t.hello(n.Link), Urgent)
	}
	t.Send(n, r, Urgent)
	n.told = n.in.wire()
}

func (t *Table) receiveProbe(now time.Duration, n *Neighbor, probe frame.Probe) {
	t.setOut(n, probe.Heard)
	t.noteAdjacency(now, n, adjacencyOf(probe.Nonce))
	if n.probedAt = now; n.twoWay {
		t.activate(now)
	}
	// Probing back in the same frame saves one, and finds a link that has become one-way.
	p := &n.probes
	if !n.twoWay || (n.suspect || !n.Link.Radio) && now-p.lastAt > slowRetryInterval || p.noticed > 1 && now-p.lastAt > activeInterval/2 {
		p.hurry(now)
	}
	if n.mayAnswer() {
		t.sendWithHello(n, frame.Answer{Nonce: probe.Nonce, Heard: t.heard(n)})
		t.answerTrain(now, n)
	}
}

// isAnsweredBy reports whether c returns one of our nonces, which no recording can.
func (n *Neighbor) isAnsweredBy(now time.Duration, c frame.Control) bool {
	return slices.ContainsFunc(c.Records, func(record frame.Record) bool {
		switch r := record.(type) {
		case frame.Answer:
			return n.probes.find(now, r.Nonce) >= 0
		case frame.Responses:
			return n.isRespondedBy(now, r)
		}
		return false
	})
}

func (p *prober) find(now time.Duration, nonce frame.Nonce) int {
	return slices.IndexFunc(p.outstanding, func(s sentProbe) bool { return s.nonce == nonce && now-s.at <= nonceLife })
}

func (t *Table) receiveAnswer(now time.Duration, n *Neighbor, answer frame.Answer, counter frame.HopCounter) {
	p := &n.probes
	t.paddedAnswered(now, n, answer.Nonce)
	i := p.find(now, answer.Nonce)
	if i < 0 {
		return
	}
	t.plainAnswered(now, n, p.outstanding[i])
	t.prove(now, n, counter)
	p.leastRTT = min(p.leastRTT, now-p.outstanding[i].at)
	n.Traffic.delay.Store(int64((min(now-p.outstanding[i].at, p.rtt) - p.leastRTT) / 2)) // one slow answer is not enough
	if rtt := min(now-p.outstanding[i].at, max(2*p.rtt, plausibleRTT)); n.twoWay && (p.answered.samples > 0 || rtt >= plausibleRTT) {
		p.rtt += (rtt - p.rtt) / 4
	} else {
		p.rtt = rtt
	}
	n.countLostProbes(i)
	p.answered.arrived()
	// Later probes may still be in a deep queue.
	if p.outstanding, p.unanswered = slices.Delete(p.outstanding, 0, i+1), 0; !n.twoWay {
		p.outstanding = nil
	}
	t.setOut(n, answer.Heard)
	if p.doubt {
		p.doubt, t.stale = false, true
	}
	switch {
	case !n.twoWay && n.needsProbes() && p.answered.run < handshakeRun:
		p.hurryAt = now
	case !n.twoWay:
		t.confirm(now, n)
	case n.suspect && (p.answered.run >= recoveryRun || n.Link.noHellos && p.answered.samples > recoveryRun):
		// DSR does not use a suspect even as the last path, and a lossy hop can take many seconds to give a run. Its cost
		// must show that loss, though, and after an outage the estimate starts afresh.
		t.setSuspect(now, n, false)
	case n.suspect:
		p.hurryAt = now + activeInterval
	}
}

// countLostProbes accounts for a run of unanswered probes that has just ended.
func (n *Neighbor) countLostProbes(run int) {
	switch p := &n.probes; {
	case !n.twoWay && !p.failed && p.answered.samples == 0:
		// A restarted node's first probes go unanswered by design.
	case n.twoWay && run >= n.missLimit() && p.answered.lossless():
		p.answered = delivery{} // an outage, which says little of the link's quality
	default:
		p.answered.lost(min(run, n.missLimit()))
	}
}
