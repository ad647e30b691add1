package neighbor

import (
	"cmp"
	"math"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// All radios in range share one channel, so a radio link has a budget of air time for control
// traffic. Whoever has something to send asks first, and keeps it until there is room. What waits is
// thus merged, and is current when it leaves. On a cable there is always room.

// An Urgency says how much of the budget a record may use.
type Urgency uint8

const (
	// Lazy is for what nobody waits for. It has a small allowance of its own.
	Lazy Urgency = iota
	// Normal is for what makes a node, or an address, reachable at all.
	Normal
	// Direct is the same, but goes by unicast.
	Direct
	// Urgent is for repairing a route that carries traffic.
	Urgent
)

const (
	// channelShare is the most of the air that all who hear each other take together, for probes and
	// again for all other control traffic. A node can save up a second's worth of its part for
	// the first, and half a second's for the second.
	channelShare = 0.2
	// Loss and delay shrink that: in proportion as the product of the deliveries in and out falls below
	// fullBudgetRate, or round trips exceed fullBudgetRTT, but by no more than leastShrink.
	fullBudgetRate = 0.7
	fullBudgetRTT  = 25 * time.Millisecond
	leastShrink    = 0.25

	// Lazy records have an allowance of lazyRate of the air, and lazyPerNode more for each of up to
	// lazyNodes nodes in the mesh. They can save up lazyBurst, and lazyBurstPerNode more.
	lazyRate         = 0.0003
	lazyPerNode      = 0.00002
	lazyNodes        = 112
	lazyBurst        = 40 * time.Millisecond
	lazyBurstPerNode = 300 * time.Microsecond
	// Lazy updates can use all of it when they join a broadcast. Lazy requests must leave
	// requestReserve, and what wants a frame of its own frameReserve. So a mesh at rest deals with a
	// change at once, and one in motion sends changes only with its hellos.
	requestReserve = 0.25
	frameReserve   = 0.75

	// What all neighbors may want to send at the same moment waits up to jitterPerNeighbor for each
	// of up to jitterNeighbors. As the budget empties it waits up to mergeWait more, for company.
	jitterPerNeighbor = 4 * time.Millisecond
	jitterNeighbors   = 64
	mergeWait         = 250 * time.Millisecond

	// smallFrame is the size of a hello with a probe or a few other bytes.
	smallFrame = 50
	// Senders that never answered count for at most maxUnconfirmed.
	maxUnconfirmed = 32
	// leastRoom bytes may overdraw the budget, or what waited would leave in many small frames.
	leastRoom = 400

	// meterPeriod is the time constant of the average that AirShare returns.
	meterPeriod = 10 * time.Second
)

// reserves gives the part of a full budget that each urgency must leave. Below zero it is overdrawn.
var reserves = [...]float64{Lazy: 0.25, Normal: 0, Direct: 0, Urgent: -1}

// A budget is the air time of one link's control traffic.
type budget struct {
	all, lazy, probes bucket        // lazy is a part of all, and probes is not
	pending           time.Duration // for what is queued, and not yet taken from all
	metered           time.Duration // all that was sent, fading with meterPeriod
}

func (b *budget) refill(now time.Duration) {
	if now > b.all.at {
		b.metered = scale(b.metered, math.Exp(-float64(now-b.all.at)/float64(meterPeriod)))
		b.all.refill(now)
		b.lazy.refill(now)
		b.probes.refill(now)
	}
}

// AirShare returns the share of the air that the link's control frames have lately taken, by the
// estimates of airtime.go. It is zero for a cable.
func (l *Link) AirShare(now time.Duration) float64 {
	b := l.budget
	b.refill(now)
	return float64(b.metered) / float64(meterPeriod)
}

// contenders returns how many others share the channel.
func (l *Link) contenders() int { return min(len(l.neighbors), l.twoWay+maxUnconfirmed) }

// reviseBudget sets the link's part of the channel, for a mesh of the given size.
func (l *Link) reviseBudget(nodes int) {
	// An even split would starve a hub, which has far more to say than the nodes around it. So each
	// node weighs as the square of its neighbors, if that gives us more.
	own := float64(max(l.contenders(), 1))
	all := own * own * float64(1+l.contenders()-l.twoWay)
	for _, n := range l.neighbors {
		if theirs := cmp.Or(float64(len(n.report)), own); n.twoWay {
			all += theirs * theirs
		}
	}
	b := &l.budget
	b.all.rate = channelShare * max(1/(own+1), own*own/all)
	b.all.size = scale(time.Second/2, b.all.rate)
	b.all.rate *= l.shrink()
	b.probes.rate, b.probes.size = b.all.rate, 2*b.all.size
	b.lazy.rate = min(lazyRate+lazyPerNode*float64(min(nodes, lazyNodes)), b.all.rate)
	b.lazy.size = lazyBurst + lazyBurstPerNode*time.Duration(nodes)
}

// shrink returns the factor by which loss and delay shrink the budget.
func (l *Link) shrink() float64 {
	if l.load.congested {
		return leastShrink
	}
	var sum, count float64
	for _, n := range l.neighbors {
		if n.twoWay && !n.suspect {
			in, out := n.Delivery()
			sum, count = sum+in*out*float64(fullBudgetRTT)/float64(max(n.probes.rtt, fullBudgetRTT)), count+1
		}
	}
	if count == 0 {
		return 1
	}
	return min(max(sum/count/fullBudgetRate, leastShrink), 1)
}

// charge takes the air time of a record from the budget, with that of a frame if it is the first.
func (t *Table) charge(l *Link, to *Neighbor, q *queue, r frame.Record, u Urgency) {
	if !l.Radio {
		return
	}
	air := l.airTime(to, frame.RecordLen(r)) - l.airTime(to, 0)
	if q.Empty() && (to != nil || !l.helloDue) {
		air += l.airTime(to, frame.ControlHeaderLen+t.trailer())
	}
	l.charge(air, u)
}

func (l *Link) charge(air time.Duration, u Urgency) {
	if l.budget.pending += air; u == Lazy {
		l.budget.spendLazily(air)
	}
}

// spendLazily makes no debt, or others' requests could stop our lazy updates for long.
func (b *budget) spendLazily(air time.Duration) { b.lazy.spent = min(b.lazy.spent+air, b.lazy.size) }

// ReadyAt returns when there is room for a frame to a neighbor, or with nil for a broadcast on all links.
func (t *Table) ReadyAt(to *Neighbor, u Urgency) time.Duration {
	if to != nil {
		return to.Link.readyAt(u, requestReserve)
	}
	at := pace.LongAgo
	for _, l := range t.links {
		if l.heard() {
			at = max(at, l.readyAt(u, frameReserve))
		}
	}
	return at
}

func (l *Link) readyAt(u Urgency, lazyReserve float64) time.Duration {
	if !l.Radio {
		return pace.LongAgo
	}
	all := l.budget.all
	all.spent += l.budget.pending
	if u == Lazy {
		return max(all.readyAt(reserves[u]), l.budget.lazy.readyAt(lazyReserve))
	}
	return all.readyAt(reserves[u])
}

// probeReadyAt returns when there is room for a probe to n. Those who never answered get the least,
// and a probe that follows a lost one the most.
func (n *Neighbor) probeReadyAt(again bool) time.Duration {
	switch probes := &n.Link.budget.probes; {
	case !n.Link.Radio:
		return pace.LongAgo
	case !n.twoWay && n.Link.onDemand && n.probedAt > n.probes.lastAt: // it takes us for two-way, and we drop what it sends
		return probes.readyAt(-1)
	case !n.twoWay && !n.conflicting: // or its old incarnation might stay for long
		return probes.readyAt(0.5)
	case again:
		return probes.readyAt(-1)
	default:
		return probes.readyAt(0)
	}
}

// chargeProbe takes a frame with a probe or an answer from their own budget.
func (t *Table) chargeProbe(n *Neighbor) {
	if l := n.Link; l.Radio {
		l.budget.probes.spend(l.airTime(n, smallFrame+t.trailer()))
	}
}

// Room returns how many bytes can join a frame to a neighbor, or with nil a broadcast on all links.
func (t *Table) Room(to *Neighbor, u Urgency) int {
	room := math.MaxInt32
	for _, l := range t.links {
		if l.Radio && (to == nil && l.heard() || to != nil && to.Link == l) {
			room = min(room, l.room(to, u))
		}
	}
	return room
}

func (l *Link) room(to *Neighbor, u Urgency) int {
	left := l.budget.all.above(reserves[u]) - l.budget.pending
	if left < 0 {
		return 0
	}
	perByte := l.airTime(to, 1) - l.airTime(to, 0)
	room := max(int(left/perByte), leastRoom)
	if u == Lazy {
		room = min(room, max(int(l.budget.lazy.above(0)/perByte), 0))
	}
	return room
}

// Rationed reports whether broadcasts have a budget: whether there is a neighbor on a radio link.
func (t *Table) Rationed() bool {
	for _, l := range t.links {
		if l.Radio && l.heard() {
			return true
		}
	}
	return false
}

// Jitter returns a wait for what all neighbors may want to send at the same moment. It is zero on cables.
func (t *Table) Jitter() time.Duration {
	var most time.Duration
	for _, l := range t.links {
		most = max(most, l.maxJitter())
	}
	return pace.Between(t.Rand, 0, most)
}

func (l *Link) maxJitter() time.Duration {
	if !l.Radio {
		return 0
	}
	// The emptier the budget, the longer it pays to wait for more to share the frame.
	used := min(float64(l.budget.all.spent)/float64(l.budget.all.size), 1)
	return jitterAmong(l.contenders()) + scale(mergeWait, used*used)
}

func jitterAmong(neighbors int) time.Duration {
	return jitterPerNeighbor * time.Duration(min(neighbors, jitterNeighbors))
}
