package neighbor

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// A node that restarts, or gives a neighbor up, forgets what that neighbor's routes rely on to be free of
// loops. So the neighbor must drop its routes through the node before it returns the node's nonce.

// mayAnswer reports whether we can vouch that we hold no route through the neighbor's last
// incarnation, and will get none. If not, our own probe settles that, and the neighbor will ask again.
func (n *Neighbor) mayAnswer() bool {
	if n.twoWay || !n.conflicting {
		return true
	}
	for _, other := range n.Link.neighbors {
		if !n.supersedes(other) || !other.twoWay && other.probes.answered.run == 0 {
			continue
		}
		// One more answer would make the other two-way. Only a neighbor that is alive may spoil that.
		if other.twoWay || n.probes.answered.samples == 0 {
			return false
		}
		other.probes.answered.run, other.probes.outstanding = 0, nil
	}
	return true
}

// An adjacencyNumber counts the times that a node has started afresh with a neighbor. It is the upper half of
// its nonces to that neighbor, which can so tell that it was given up meanwhile.
type adjacencyNumber uint32

func adjacencyOf(nonce frame.Nonce) adjacencyNumber { return adjacencyNumber(nonce >> 32) }

// adjacencyFor returns the number for a new neighbor. Its nonces also reach a two-way one at the same
// address, which must not think that we have forgotten it.
func (t *Table) adjacencyFor(l *Link, addr frame.MAC) adjacencyNumber {
	if n := l.twoWayAt(addr); n != nil {
		return adjacencyOf(n.nonce)
	}
	t.adjacency++
	return t.adjacency
}

// noteAdjacency drops our routes through a neighbor that has begun a new adjacency, before we answer it. It had
// given us up, perhaps while we were suspended, and may since have forgotten what those routes rely on.
func (t *Table) noteAdjacency(now time.Duration, n *Neighbor, number adjacencyNumber) {
	if n.hasAdjacency && int32(number-n.adjacency) <= 0 {
		return
	}
	if n.hasAdjacency, n.adjacency = true, number; n.twoWay {
		n.lastHandshake, t.stale = now, t.stale || t.OnDemand
		t.setReport(n, nil)
		t.Observer.NeighborDown(now, n)
		t.Observer.NeighborUp(now, n)
	}
}
