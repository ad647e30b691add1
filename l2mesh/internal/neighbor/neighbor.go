package neighbor

import (
	"cmp"
	"math"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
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
	foundAt       time.Duration
	heardAt       time.Duration
	uncongestedAt time.Duration // when its link last ceased to be congested
	expectedAt    time.Duration // when it last came into use, under a protocol that works on demand
	solicitedAt   time.Duration
	solicitedFor  frame.BootID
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
	mtu      mtuSearch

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

// Routing returns the protocol that the neighbor runs.
func (n *Neighbor) Routing() frame.Routing { return n.hello.Routing }

// Suspect reports whether the neighbor has been silent, or has not answered, for longer than its loss explains.
func (n *Neighbor) Suspect() bool { return n.suspect }

// InDoubt reports whether probes are going unanswered, so that data sent now may be lost, and since when.
func (n *Neighbor) InDoubt() (since time.Duration, ok bool) { return n.probes.doubtAt, n.probes.doubt }

// Delivery returns the share of broadcasts that arrive from and at the neighbor.
func (n *Neighbor) Delivery() (in, out float64) { return n.in.rate(), rateOf(n.out) }

// OneWay reports whether the neighbor has been heard for a while, and has not become two-way.
func (n *Neighbor) OneWay() bool {
	return !n.twoWay && n.heardAt-n.foundAt >= settledTime && (!n.Link.onDemand || n.challenge.tries >= eagerChallenges)
}

// Lossy reports whether the hop has for a while lost over a third of the frames in one direction.
func (n *Neighbor) Lossy() bool {
	in, out := n.Delivery()
	return n.twoWay && n.in.samples >= settledSamples && min(in, out) < 2.0/3
}

// RTT returns the smoothed round-trip time of probes.
func (n *Neighbor) RTT() time.Duration { return n.probes.rtt }

// HeardAt returns the time of the neighbor's latest control frame.
func (n *Neighbor) HeardAt() time.Duration { return n.heardAt }

// MTU returns the size of the largest frame that both ends of the link take, and whatever lies between them.
func (n *Neighbor) MTU() int { return min(n.endsMTU(), cmp.Or(n.mtu.limit, math.MaxInt)) }

// supersedes reports whether old cannot exist beside n: it has restarted, or changed its address.
func (n *Neighbor) supersedes(old *Neighbor) bool {
	return old != n && (old.Addr == n.Addr || old.Node == n.Node && old.Boot == n.Boot)
}
