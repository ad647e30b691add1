package dsdv

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// syncTimeout is how long we may lack an update of a neighbor before its offers are dropped.
	// So no offer outlives its withdrawal by more than this.
	syncTimeout = time.Minute
	// A request for missing updates is repeated after firstAsk, and then ever more slowly.
	firstAsk = 50 * time.Millisecond
	lastAsk  = 8 * time.Second
	// askAgain separates the checks whether a request that had to wait is now wanted and has room.
	askAgain = 250 * time.Millisecond
	maxGaps  = 8
	// history is more changes than a table ever sees between two refreshes of one route. Going back
	// this far from any version asks for the whole table.
	history = 1 << 30

	// Each neighbor may ask for resendBurst routes at once, and then for one each resendSpacing.
	resendBurst   = 4096
	resendSpacing = 500 * time.Microsecond
)

// A peer is a two-way neighbor, with how much of its table we have.
type peer struct {
	*neighbor.Neighbor
	cost   frame.Metric
	routes int // those that it is the next hop for

	started bool
	latest  frame.TableVersion    // the highest version that we know of
	gaps    []frame.UpdateRequest // what we lack up to there, in order

	// We have lacked something up to version owed since owedAt.
	owed   frame.TableVersion
	owedAt time.Duration
	askAt  time.Duration
	asks   int

	resends pace.Budget
}

func newPeer(n *neighbor.Neighbor) *peer {
	return &peer{Neighbor: n, cost: n.Cost(), askAt: pace.Never, resends: pace.NewBudget(resendSpacing, resendBurst)}
}

// announce notes that the peer's table has reached the given version.
func (p *peer) announce(version frame.TableVersion) {
	if !p.started {
		p.started, p.latest = true, version-history
	}
	if !version.After(p.latest) {
		return
	}
	if last := len(p.gaps) - 1; last >= 0 && (p.gaps[last].To == p.latest || len(p.gaps) >= maxGaps) {
		p.gaps[last].To = version
	} else {
		p.gaps = append(p.gaps, frame.UpdateRequest{From: p.latest, To: version})
	}
	p.latest = version
}

// fill takes the versions after from and up to to out of the gaps, and reports whether any was lacking.
func (p *peer) fill(from, to frame.TableVersion) (news bool) {
	for i := len(p.gaps) - 1; i >= 0; i-- {
		gap := p.gaps[i]
		if !to.After(gap.From) || !gap.To.After(from) {
			continue
		}
		news = true
		var rest []frame.UpdateRequest
		if from.After(gap.From) {
			rest = append(rest, frame.UpdateRequest{From: gap.From, To: from})
		}
		if gap.To.After(to) {
			rest = append(rest, frame.UpdateRequest{From: to, To: gap.To})
		}
		if len(rest) < 2 || len(p.gaps) < maxGaps {
			p.gaps = slices.Replace(p.gaps, i, i+1, rest...)
		}
	}
	return news
}

func (r *Router) receiveUpdate(now time.Duration, p *peer, u frame.Update) {
	p.announce(u.To)
	news := p.fill(u.From, u.To)
	if news || u.To == p.latest {
		for _, route := range u.Routes {
			r.takeOffer(now, p, route, u.To)
		}
	}
	if news && u.To != p.latest {
		p.asks = 0 // answers are getting through
	}
	r.catchUp(now, p)
}

// catchUp starts or stops asking for what we lack of p's table.
func (r *Router) catchUp(now time.Duration, p *peer) {
	switch {
	case len(p.gaps) == 0:
		p.askAt, p.asks = pace.Never, 0
	case p.askAt == pace.Never:
		p.owed, p.owedAt, p.askAt = p.latest, now, now
		if !p.InUse(now) {
			p.askAt += 2 * r.Sender.Jitter() // others may lack the same, and one answer can serve all
		}
		r.behind.Add(p, p.askAt)
	case !p.owed.After(p.gaps[0].From):
		p.owed, p.owedAt = p.latest, now
	}
}

func (r *Router) askForUpdates(now time.Duration, p *peer) time.Duration {
	if now < p.askAt {
		return p.askAt
	}
	if now-p.owedAt >= syncTimeout {
		r.NeighborDown(now, p.Neighbor)
		r.peers[p.Neighbor] = newPeer(p.Neighbor)
		return pace.Never
	}
	urgency, wanted := r.need(now, p)
	if !wanted || now < r.Sender.ReadyAt(p.Neighbor, urgency) {
		p.askAt = now + askAgain
		return p.askAt
	}
	for _, gap := range p.gaps {
		r.Sender.Ask(now, p.Neighbor, gap, urgency)
	}
	p.askAt = now + r.Sender.Patience(p.Neighbor, urgency) + pace.Backoff(firstAsk, p.asks, lastAsk)
	p.asks++
	return p.askAt
}

// hurry has a peer that is about to carry traffic asked for what we lack.
func (r *Router) hurry(now time.Duration, p *peer) {
	if len(p.gaps) > 0 && p.asks == 0 {
		p.askAt = now
		r.behind.Add(p, now)
	}
}

// need says whether what we lack of p's table is worth asking for, and how urgently. If we reach p
// more cheaply another way none of its offers can win, and fetching them would take many tries.
func (r *Router) need(now time.Duration, p *peer) (u neighbor.Urgency, wanted bool) {
	detour := r.Detour(p.Neighbor)
	switch {
	case detour >= neighbor.SuspectCost, p.InUse(now) && !p.Suspect():
		return neighbor.Normal, true
	case p.routes == 0 && p.cost > detour && p.cost > p.Link.Cost:
		return neighbor.Lazy, false
	case now-p.owedAt > syncTimeout/2:
		return neighbor.Normal, true
	}
	return neighbor.Lazy, true
}
