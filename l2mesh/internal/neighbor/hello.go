package neighbor

import (
	"math"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	firstHelloDelay = 5 * time.Millisecond
	// The interval between hellos starts at firstHelloInterval and doubles up to restHelloInterval, or
	// to busyHelloInterval while there is reason to watch closely.
	firstHelloInterval = 50 * time.Millisecond
	busyHelloInterval  = time.Second
	restHelloInterval  = 2 * time.Second
	// On a radio it is at least contenderSpacing for each neighbor, and at rest restSpacing, so that all
	// hellos together take about 3% of the air and at rest 1%. It never exceeds maxHelloInterval.
	contenderSpacing = 28 * time.Millisecond
	restSpacing      = 100 * time.Millisecond
	maxHelloInterval = 8 * time.Second
	// busyRate is the delivery below which a neighbor that carries traffic needs frequent hellos.
	busyRate = 0.9

	// helloReorder is how far back a hello's number may be for it to be late rather than a new start.
	helloReorder = 8
)

func (t *Table) hello(l *Link) frame.Hello {
	return frame.Hello{
		Routing:   t.Routing,
		Number:    l.number,
		Interval:  max(l.interval, firstHelloInterval),
		MTU:       uint16(min(l.MTU, math.MaxUint16)),
		Table:     t.Observer.TableVersion(),
		Audience:  l.audience.Version,
		Abilities: frame.AbleToReport | frame.AbleToBorder,
		Load:      l.load.wire(),
	}
}

// addHello completes a broadcast. Each is a hello, so a node with news sends no frame just for that.
// The hello comes last, when the table version that it names has been sent.
func (t *Table) addHello(now time.Duration, l *Link) {
	if l.Radio && l.helloDue && now < l.helloAt {
		l.budget.spendLazily(BroadcastTime(smallFrame))
	}
	t.scheduleHello(now, l)
	l.number++
	if l.addAudience(); l.solicitation != nil {
		l.queue.Add(*l.solicitation)
		l.solicitation = nil
	}
	l.queue.Add(t.hello(l))
	t.addHandshakes(now, l)
	t.addReport(now, l)
	l.addRequests()
	l.reviseBudget(t.Observer.Nodes())
}

func (t *Table) scheduleHello(now time.Duration, l *Link) {
	least, most := firstHelloInterval, restHelloInterval
	if l.Radio {
		least = min(max(least, contenderSpacing*time.Duration(l.contenders())), l.longestInterval())
		most = min(max(most, restSpacing*time.Duration(l.twoWay)), l.longestInterval())
	}
	if t.OnDemand {
		least = max(least, busyHelloInterval)
	}
	if l.breaks.expire(now); t.Watchful && l.needsWatching(now) {
		most = busyHelloInterval
	}
	if now >= l.helloAt {
		l.interval *= 2
	}
	l.interval = max(min(l.interval, most), least)
	earliest := l.interval * 9 / 10
	if l.interval < most {
		earliest = l.interval / 2 // nodes that start together must not stay in step
	}
	l.helloAt, l.helloDue = now+pace.Between(t.Rand, earliest, l.interval), false
}

// needsWatching reports whether hellos should be frequent: links break without warning, our own queue
// may drop hellos, or traffic takes a link that may be fading.
func (l *Link) needsWatching(now time.Duration) bool {
	return l.breaks.abrupt() || l.load.share > heavyLoad || !l.load.congested && slices.ContainsFunc(l.neighbors, func(n *Neighbor) bool {
		in, out := n.Delivery()
		return n.twoWay && min(in, out) < busyRate && n.hasTraffic(now)
	})
}

func (t *Table) receiveHello(now time.Duration, n *Neighbor, h frame.Hello, broadcast bool) {
	if n.twoWay && h.MTU != n.hello.MTU {
		t.stale = true
	}
	h.Routing = n.hello.Routing // routers rely on that
	h.Interval = min(max(h.Interval, firstHelloInterval), maxHelloInterval)
	rising, restarted := h.Load > n.hello.Load, h.Interval <= 2*firstHelloInterval && h.Interval < n.hello.Interval
	if n.hello = h; h.Routing != t.Routing && t.OnDemand { // an island knows only the neighbors that it hears
		t.activate(now)
		t.activeUntil = now + borderPeriod
	}
	t.measureLoad(now, n.Link, rising)
	if !broadcast {
		n.countHello(h.Number-1, false) // the latest one may still be on its way
		t.considerAdmitting(now, n)
		return
	}
	n.countHello(h.Number, true)
	if n.twoWay && restarted {
		t.challenge(now, n, Normal) // its link has just come up, so it may have forgotten us
	}
	t.considerAdmitting(now, n)
	t.considerRecovery(now, n)
}

// countHello accounts for the broadcast hellos up to the given one. Those before it were lost.
func (n *Neighbor) countHello(number frame.HelloNumber, arrived bool) {
	lost := int(int16(number - n.helloNumber))
	if lost <= 0 && lost > -helloReorder {
		return
	}
	n.helloNumber = number
	if arrived {
		lost--
	}
	if lost > 0 && !n.suspect {
		n.Link.breaks.noteGap()
	}
	switch {
	case n.twoWay && (n.Link.load.congested || n.countedAt < n.uncongestedAt):
		// Congestion says nothing of the link's quality.
		if arrived {
			n.in.run++
		}
		arrived = false
	case n.suspect && lost > 0 && n.in.lossless():
		n.in = delivery{} // nor does an outage say much
	case n.in.lossless():
		// A short outage makes its other end send updates, which must not count as many lost hellos.
		n.in.lost(min(lost, 2, max(int((n.heardAt-n.countedAt)/n.hello.Interval), 1)))
	default:
		n.in.lost(min(lost, n.in.unlikelyRun(1e-4)+1))
	}
	if n.countedAt = n.heardAt; arrived {
		n.in.arrived()
	}
}

// missedAt returns when the given number of hellos in a row will have failed to come.
func (n *Neighbor) missedAt(hellos int) time.Duration {
	const slack = 50 * time.Millisecond
	return max(n.heardAt, n.uncongestedAt, n.expectedAt) + time.Duration(hellos)*n.hello.Interval + n.hello.Interval/8 + slack
}
