// Package neighbor finds the nodes in range, proves each link two-way, measures its cost and
// notices when it breaks.
package neighbor

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// Limit is the most neighbors that a node keeps, over all links.
	Limit = 512

	// ControlRate is how many frames a neighbor may send in a second, after a burst. So may all
	// other senders on one link together.
	ControlRate  = 2000
	controlBurst = 2048
)

// An Observer is the part of the node above the table. It hears of two-way neighbors only.
type Observer interface {
	NeighborUp(now time.Duration, n *Neighbor)
	// NeighborChanged says that the neighbor's cost has changed.
	NeighborChanged(now time.Duration, n *Neighbor)
	NeighborDown(now time.Duration, n *Neighbor)
	// TableVersion returns the version for hellos to carry.
	TableVersion() frame.TableVersion
	// Detour returns the cost of the best known path to a neighbor's node other than the hop to it.
	// The neighbor need not be two-way.
	Detour(n *Neighbor) frame.Metric
	// Nodes returns the size of the mesh.
	Nodes() int
}

// Config is what a Table needs.
type Config struct {
	Boot    frame.BootID
	Routing frame.Routing
	// Watchful turns on fast probes, suspicion, and hellos that speed up for a lossy link in use.
	Watchful bool
	// OnDemand makes the node silent at rest; see demand.go.
	OnDemand bool
	// NoHellos keeps it so while it carries traffic, as DSR asks. In an open mesh it then heeds one-way neighbors too.
	NoHellos bool
	// Sealed says that frames are signed, and must also prove to be fresh.
	Sealed   bool
	Observer Observer
	Rand     *rand.Rand
	Drops    *drop.Counters
}

// A Table holds a node's links and neighbors.
type Table struct {
	Config
	links     []*Link
	byKey     map[key]*Neighbor
	count     int             // of two-way neighbors
	adjacency adjacencyNumber // the latest
	wakeAt    time.Duration
	stale     bool
	queued    []*Neighbor // those with something in their queue

	activeUntil, solicitedAt time.Duration
}

type key struct {
	link LinkID
	addr frame.MAC
	node frame.MAC
	boot frame.BootID
}

func (n *Neighbor) key() key { return key{n.Link.ID, n.Addr, n.Node, n.Boot} }

// NewTable returns a table with no links.
func NewTable(config Config) *Table {
	return &Table{
		Config: config, byKey: map[key]*Neighbor{}, adjacency: adjacencyNumber(config.Rand.Uint32()), wakeAt: pace.Never,
		activeUntil: pace.LongAgo, solicitedAt: pace.LongAgo,
	}
}

// Works reports whether a node is a two-way neighbor, and not suspect, on some link.
func (t *Table) Works(node frame.MAC) bool { return t.Best(node) != nil }

// Best returns the cheapest such neighbor, or nil.
func (t *Table) Best(node frame.MAC) (best *Neighbor) {
	for _, l := range t.links {
		for _, n := range l.neighbors {
			if n.Node == node && n.twoWay && !n.suspect && (best == nil || n.cost < best.cost) {
				best = n
			}
		}
	}
	return best
}

// TakeStale reports whether anything that the data path uses has changed since the last call.
func (t *Table) TakeStale() bool {
	stale := t.stale
	t.stale = false
	return stale
}

// An Incoming is a control frame that has arrived, with how it came.
type Incoming struct {
	frame.Control
	Link      *Link
	From      frame.MAC
	Broadcast bool
	At        time.Duration    // when it came off the link
	Counter   frame.HopCounter // of its signature, which has been verified
}

func newControlBudget() pace.Budget { return pace.NewBudget(time.Second/ControlRate, controlBurst) }

// sender finds or adds the neighbor that a frame is from. It returns nil if the frame does not count.
func (t *Table) sender(now time.Duration, in Incoming) *Neighbor {
	n := t.byKey[key{in.Link.ID, in.From, in.Sender, in.Boot}]
	switch {
	case n == nil && t.fromDisplaced(now, in):
		return nil
	case n != nil && n.fresh != nil && !n.fresh.admit(now, in.Counter):
		t.Drops.Add(drop.Replayed)
		return nil
	case n == nil && !in.Link.unknownSenders.Allow(now), n != nil && !n.controls.Allow(now) && !n.isAnsweredBy(now, in.Control):
		t.Drops.Add(drop.ControlRate)
		return nil
	}
	if !t.Sealed || n != nil && n.fresh != nil {
		in.Link.noteSharing(now, in.From, in.Control)
	}
	if n == nil {
		return t.discover(now, in.Link, in.From, in.Control)
	}
	return n
}

// makeRoom removes one neighbor that has never answered, though it had time to.
func (t *Table) makeRoom(now time.Duration) bool {
	for _, l := range t.links {
		i := slices.IndexFunc(l.neighbors, func(n *Neighbor) bool {
			return !n.twoWay && n.probes.answered.samples == 0 && n.probes.unanswered+n.challenge.tries >= minCableMisses
		})
		if i >= 0 {
			unanswering := l.neighbors[i]
			t.removeIf(now, l, func(n *Neighbor) bool { return n == unanswering })
			return true
		}
	}
	return false
}

// Receive handles the records that concern neighbors. It returns the sender if its other
// records can be believed.
func (t *Table) Receive(now time.Duration, in Incoming) *Neighbor {
	n := t.sender(now, in)
	if n == nil {
		return nil
	}
	n.heardAt = now
	in.Link.budget.refill(now)
	for _, record := range in.Records {
		stays := true
		switch r := record.(type) {
		case frame.Hello:
			t.receiveHello(now, n, r, in.Broadcast)
		case frame.Report:
			stays = t.receiveReport(now, n, r)
		case frame.Challenges:
			t.receiveChallenges(now, n, r)
		case frame.Responses:
			t.receiveResponses(now, n, r, in.Counter)
		case frame.Probe:
			t.receiveProbe(now, n, r)
		case frame.Answer:
			t.receiveAnswer(now, n, r, in.Counter)
		case frame.Train:
			n.receiveTrain(in.At, r)
		case frame.Timing:
			n.receiveTiming(now, r)
		case frame.Audience:
			t.receiveAudience(n, r)
		case frame.Solicitation:
			n.solicitedAt, n.solicitedFor = now, r.Origin
			t.solicited(now, n)
		case frame.RouteRequest, frame.PathRequest:
			t.solicited(now, n)
		case frame.RouteReply, frame.RouteError, frame.Routed:
			if !in.Broadcast {
				t.solicited(now, n)
			}
		case frame.Goodbye:
			stays = false
		}
		if !stays {
			t.removeIf(now, in.Link, func(other *Neighbor) bool { return other == n })
			return nil
		}
	}
	t.expireAudience(n)
	t.schedule(now, n)
	if n.twoWay {
		t.reconsider(now, n)
	} else if !t.NoHellos || t.Sealed {
		return nil
	}
	return n
}

// discover adds the sender of c, if c holds a hello. An earlier incarnation stays until the new one has
// answered a probe, so a delayed or recorded frame can displace nobody.
func (t *Table) discover(now time.Duration, l *Link, from frame.MAC, c frame.Control) *Neighbor {
	for _, record := range c.Records {
		hello, ok := record.(frame.Hello)
		if !ok {
			continue
		}
		if len(t.byKey) >= Limit {
			t.Drops.Add(drop.NeighborLimit)
			if !t.makeRoom(now) {
				return nil
			}
		}
		n := t.add(key{l.ID, from, c.Sender, c.Boot}, l, hello)
		n.foundAt = now
		return n
	}
	return nil
}

func (t *Table) add(k key, l *Link, hello frame.Hello) *Neighbor {
	n := &Neighbor{
		Node: k.node, Boot: k.boot, Link: l, Addr: k.addr, hello: hello,
		cost: l.Cost, out: math.MaxUint8, helloNumber: hello.Number, controls: newControlBudget(),
		nonce:     frame.Nonce(t.adjacencyFor(l, k.addr))<<32 | frame.Nonce(t.Rand.Uint32()),
		challenge: challenge{sendAt: pace.Never}, probes: newProber(), uncongestedAt: pace.LongAgo, provedAt: pace.LongAgo, probedAt: pace.LongAgo,
		expectedAt: pace.LongAgo, solicitedAt: pace.LongAgo,
	}
	for _, other := range l.neighbors {
		if n.supersedes(other) {
			n.conflicting, other.conflicting = true, !other.twoWay
		}
	}
	l.neighbors = append(l.neighbors, n)
	t.byKey[k] = n
	l.reviseBudget(t.Observer.Nodes())
	return n
}

// expire gives up the neighbors whose time has come. One that is heard but does not answer starts
// anew, and must then shake hands by unicast: its hellos would only bring it back.
func (t *Table) expire(now time.Duration, l *Link) {
	var unanswering []*Neighbor
	t.removeIf(now, l, func(n *Neighbor) bool {
		gone := now >= n.dueAt && now >= t.goneAt(n)
		if gone && n.twoWay && n.probes.unanswered > 0 && now < n.silentAt() {
			unanswering = append(unanswering, n)
		}
		return gone
	})
	for _, old := range unanswering {
		n := t.add(old.key(), l, old.hello)
		n.foundAt, n.heardAt, n.probes.failed = old.foundAt, old.heardAt, true
	}
}

func (t *Table) removeIf(now time.Duration, l *Link, gone func(*Neighbor) bool) {
	var lost []*Neighbor
	l.neighbors = slices.DeleteFunc(l.neighbors, func(n *Neighbor) bool {
		if !gone(n) {
			return false
		}
		delete(t.byKey, n.key())
		if n.twoWay {
			n.twoWay = false
			lost = append(lost, n)
		}
		return true
	})
	for _, n := range lost {
		l.twoWay--
		t.count--
		t.stale = true
		t.Observer.NeighborDown(now, n)
	}
}

// schedule sets when the neighbor next needs a look, after anything about it has changed.
func (t *Table) schedule(now time.Duration, n *Neighbor) {
	n.dueAt = min(t.probeAt(now, n), t.doubtAt(n), t.suspectAt(n), t.goneAt(n))
	if n.suspect {
		n.dueAt = min(n.dueAt, now+recheckInterval)
	}
	t.wakeAt = min(t.wakeAt, n.dueAt)
	t.bringForward(now, n.Link, t.handshakeAt(n))
}

// Advance queues the probes that are due, and notes the hellos. Flush must follow.
func (t *Table) Advance(now time.Duration) {
	for _, l := range t.links {
		l.budget.refill(now)
		t.measureLoad(now, l, false)
		if readyAt := l.readyAt(Normal, 0); now >= l.earlyAt && now < readyAt {
			l.earlyAt = readyAt + pace.Between(t.Rand, 0, l.maxJitter()) // something else has taken the room
		}
		if now >= l.helloAt && !t.Active(now) {
			l.helloAt = pace.Never
		}
		l.helloDue = now >= min(l.helloAt, l.earlyAt)
	}
	if now < t.wakeAt {
		return
	}
	t.wakeAt = pace.Never
	for _, l := range t.links {
		t.expire(now, l)
		for _, n := range l.neighbors {
			if now >= n.dueAt {
				t.advanceNeighbor(now, n)
			}
			t.wakeAt = min(t.wakeAt, n.dueAt)
		}
	}
}

func (t *Table) advanceNeighbor(now time.Duration, n *Neighbor) {
	probe := now >= t.probeAt(now, n)
	if now >= t.doubtAt(n) {
		n.probes.doubt, n.probes.doubtAt, t.stale = true, now, true
	}
	if now >= t.suspectAt(n) {
		t.setSuspect(now, n, true)
		probe = probe && t.worthRetrying(now, n)
	}
	if probe {
		t.sendProbe(now, n)
	}
	t.schedule(now, n)
}

func (t *Table) deadline() time.Duration {
	at := t.wakeAt
	for _, l := range t.links {
		at = min(at, l.helloAt, l.earlyAt)
	}
	return at
}
