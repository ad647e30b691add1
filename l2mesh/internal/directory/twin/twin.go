// Package twin finds twins: live nodes that share one MAC, as cloned machines do.
//
// Signs of a twin look just like a recent restart, so they only prompt a claim. A claim is flooded,
// and one from another incarnation of ourselves is proof. Twins then keep claiming while they hear
// each other.
package twin

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	claimInterval = 3 * time.Second
	// twinMemory is how long a twin is reported after its last claim.
	twinMemory = 4 * claimInterval
	// After lingerPeriod, no frame of our own last incarnation is still under way.
	lingerPeriod = 2 * time.Second
)

// A Guard watches over one node's MAC.
type Guard struct {
	self      frame.MAC
	bootedAt  time.Duration
	twinAt    time.Duration
	claimAt   time.Duration
	claimedAt time.Duration
	queries   pace.Budget
	pending   []frame.Claim
}

// NewGuard returns the guard of a node that boots now.
func NewGuard(now time.Duration, self frame.MAC) *Guard {
	return &Guard{
		self: self, bootedAt: now, twinAt: pace.LongAgo, claimAt: pace.Never, claimedAt: pace.LongAgo,
		queries: pace.NewBudget(claimInterval, 2),
	}
}

// Suspect notes a sign that two nodes may have the given MAC.
func (g *Guard) Suspect(now time.Duration, node frame.MAC) {
	if node == g.self {
		g.claimAt = min(g.claimAt, max(now, g.claimedAt+claimInterval, g.bootedAt+lingerPeriod))
	} else if g.queries.Allow(now) {
		g.pending = append(g.pending, frame.Claim{Node: node})
	}
}

// TwinHeard notes a frame from another incarnation of this node.
func (g *Guard) TwinHeard(now time.Duration) {
	if now-g.bootedAt >= lingerPeriod {
		g.twinAt = now
	}
	g.Suspect(now, g.self)
}

// Receive handles a claim that was flooded by another incarnation than this one.
func (g *Guard) Receive(now time.Duration, sender frame.MAC, claim frame.Claim) {
	switch {
	case claim.Node != g.self:
	case sender == g.self:
		g.TwinHeard(now)
	default:
		g.Suspect(now, g.self)
	}
}

// HasTwin reports whether another node has shown this node's MAC lately.
func (g *Guard) HasTwin(now time.Duration) bool { return now-g.twinAt < twinMemory }

// Advance returns the claims to flood now, and the next deadline.
func (g *Guard) Advance(now time.Duration) ([]frame.Claim, time.Duration) {
	claims := g.pending
	g.pending = nil
	if now >= g.claimAt {
		claims = append(claims, frame.Claim{Node: g.self})
		g.claimedAt, g.claimAt = now, pace.Never
		if g.HasTwin(now) {
			g.claimAt = now + claimInterval
		}
	}
	return claims, g.claimAt
}
