package neighbor

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// MaxCost bounds a link's cost, so that SuspectCost outweighs it.
	MaxCost frame.Metric = 5000
	// SuspectCost is added to the cost of a suspect neighbor. Almost any other path is then better,
	// but the route stays.
	SuspectCost frame.Metric = 10000
	// costHysteresis is the share by which an estimate must differ before the cost follows it.
	costHysteresis = 0.2
	// A radio that loses broadcasts also sends unicast slowly. While its bit rate is unknown, its first retry
	// therefore counts edgeWeight times more.
	edgeWeight = 4
)

// A Neighbor is one incarnation of a node, heard at one address on one link.
type Neighbor struct {
	Node    frame.MAC
	Boot    frame.BootID
	Link    *Link
	Addr    frame.MAC
	Traffic Traffic

	twoWay        bool
	suspect       bool
	cost          frame.Metric
	tries         float64 // the ETX that it goes by
	heardAt       time.Duration
	uncongestedAt time.Duration // when its link last ceased to be congested
	dueAt         time.Duration

	hello           frame.Hello   // the latest
	countedAt       time.Duration // when helloNumber last moved
	helloNumber     frame.HelloNumber
	report          Report
	audienceVersion frame.AudienceVersion

	nonce           frame.Nonce // our latest; its upper half is our adjacency number
	challenge       challenge
	provedAt        time.Duration   // when it last returned a nonce
	lastHandshake   time.Duration   // when the latest handshake began or ended
	conflicting     bool            // another incarnation or address of it is known too
	adjacency       adjacencyNumber // the latest in its nonces, if hasAdjacency
	hasAdjacency    bool
	respond         bool // the next hello returns response
	response        frame.Nonce
	responseUrgency Urgency

	in       delivery       // their hellos to us
	out      frame.Delivery // our hellos to them, as they report it
	unheard  bool           // it reports that we have fallen silent
	told     frame.Delivery // what our last probe or answer said
	probes   prober
	probedAt time.Duration // when it last probed us
	station  Station
	bitRate  bitRate
	trains   trains

	controls pace.Budget
	fresh    *freshness // nil in an open mesh, and until it has answered

	displaced []incarnation // those that it took its address from
	claimAt   time.Duration

	queue       queue
	helloQueued bool // the queue holds a hello
}

// Traffic is what a neighbor shares with the data path.
type Traffic struct {
	// Unwatched counts the frames sent this way since the last probe: up to MaxFramesPerProbe on a
	// radio, and 1 on a cable.
	Unwatched atomic.Uint32
	// Watched says that the next probe on a cable is due whatever Unwatched counts, so that the node need not wake for that.
	Watched atomic.Bool
	// delay is how much longer than at best a small frame has lately taken to get there.
	delay atomic.Int64
	// Bytes adds up what has been sent this way on a radio since the last probe.
	Bytes atomic.Int64
}

// TwoWay reports whether the neighbor has returned a nonce. By that, it also vouched that it
// holds no route through an earlier incarnation of this node, or from before we last gave it up.
func (n *Neighbor) TwoWay() bool { return n.twoWay }

// Suspect reports whether the neighbor has been silent, or has not answered, for longer than its loss explains.
func (n *Neighbor) Suspect() bool { return n.suspect }

// InDoubt reports whether probes are going unanswered, so that data sent now may be lost, and since when.
func (n *Neighbor) InDoubt() (since time.Duration, ok bool) { return n.probes.doubtAt, n.probes.doubt }

// Cost returns the metric of the hop to the neighbor.
func (n *Neighbor) Cost() frame.Metric {
	if n.suspect {
		return n.cost.Plus(SuspectCost)
	}
	return n.cost
}

// Delivery returns the share of broadcasts that arrive from and at the neighbor.
func (n *Neighbor) Delivery() (in, out float64) { return n.in.rate(), rateOf(n.out) }

// RTT returns the smoothed round-trip time of probes.
func (n *Neighbor) RTT() time.Duration { return n.probes.rtt }

// HeardAt returns the time of the neighbor's latest control frame.
func (n *Neighbor) HeardAt() time.Duration { return n.heardAt }

// MTU returns the size of the largest frame that both ends of the link take.
func (n *Neighbor) MTU() int { return max(min(n.Link.MTU, int(n.hello.MTU)), MinMTU) }

// supersedes reports whether old cannot exist beside n: it has restarted, or changed its address.
func (n *Neighbor) supersedes(old *Neighbor) bool {
	return old != n && (old.Addr == n.Addr || old.Node == n.Node && old.Boot == n.Boot)
}

// etx returns the expected number of transmissions. Lost probes count on top of lost hellos, because
// they are what is lost even after a radio's own retries.
func (n *Neighbor) etx() float64 {
	in, out := n.Delivery()
	return 1 / (in * out * n.probes.answered.rate())
}

func (n *Neighbor) costWith(etx float64) frame.Metric {
	if n.Link.Radio && n.bitRate.settled == 0 {
		etx += edgeWeight * (min(etx, 2) - 1)
	}
	return frame.Metric(math.Round(min(float64(n.losslessCost())*etx, float64(MaxCost))))
}

// resetCost sets the cost by the present estimates, and reports whether that has changed it.
func (n *Neighbor) resetCost() bool {
	before := n.cost
	n.tries = n.etx()
	n.cost = n.costWith(n.tries)
	return n.cost != before
}

// reconsider brings the cost of a two-way neighbor up to date.
func (t *Table) reconsider(now time.Duration, n *Neighbor) {
	cost, rate := n.cost, n.bitRate.settled
	if n.followBitRate(now); n.bitRate.settled != rate {
		n.cost, t.stale = n.costWith(n.tries), true
	}
	if n.followLoss(); n.cost != cost {
		t.stale = t.stale || len(t.links) > 1 // a relay chooses among its links by their costs
		t.Observer.NeighborChanged(now, n)
	}
}

// followLoss takes the estimate if it has moved far enough, or the link has become lossless.
func (n *Neighbor) followLoss() {
	if a := &n.probes.answered; n.Link.load.congested && (a.samples < congestedSamples || a.rate() > congestedRate) {
		return
	}
	if estimate := n.costWith(n.etx()); moved(n.cost, estimate) || estimate == n.losslessCost() {
		n.resetCost()
	}
}

func moved(from, to frame.Metric) bool {
	return math.Abs(float64(to)-float64(from)) > costHysteresis*float64(from)
}
