package dsdv

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// syncTimeout is how long we may lack an update of a neighbor before its offers are dropped, so no
	// offer outlives its retraction by more. One that is no route's next hop gets idleSyncTimeout.
	syncTimeout     = 2 * time.Minute
	idleSyncTimeout = time.Minute
	// After lazyPeriod, asking for it is no longer lazy.
	lazyPeriod = 30 * time.Second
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
	cost    frame.Metric // as of the last NeighborChanged
	suspect bool
	routes  int // those that it is the next hop for

	started  bool
	latest   frame.TableVersion // the highest version that we know of
	latestAt time.Duration      // when we last heard that its table had got no further
	gaps     []gap              // what we lack up to there, in order
	askAt    time.Duration
	asks     int

	resends pace.Budget
}

// A gap is a range of versions, all of which came to be after since.
type gap struct {
	frame.UpdateRequest
	since time.Duration
}

func newPeer(n *neighbor.Neighbor) *peer {
	return &peer{Neighbor: n, cost: n.Cost(), suspect: n.Suspect(), askAt: pace.Never, resends: pace.NewBudget(resendSpacing, resendBurst)}
}

// extend returns the metric of a path through the peer, whose own part of it has the given one.
func (p *peer) extend(path frame.Metric) frame.Metric {
	return neighbor.Extend(path, p.cost, p.suspect)
}

// announce notes that the peer's table has reached the given version.
func (p *peer) announce(now time.Duration, version frame.TableVersion) {
	if !p.started {
		p.started, p.latest, p.latestAt = true, version-history, now
	}
	switch last := len(p.gaps) - 1; {
	case p.latest.After(version):
		return
	case p.latest == version:
	case last >= 0 && (p.gaps[last].To == p.latest || len(p.gaps) >= maxGaps):
		p.gaps[last].To = version
	default:
		p.gaps = append(p.gaps, gap{frame.UpdateRequest{From: p.latest, To: version}, p.latestAt})
	}
	p.latest, p.latestAt = version, now
}

// fill takes the versions after from and up to to out of the gaps, and reports whether any was lacking.
func (p *peer) fill(from, to frame.TableVersion) (news bool) {
	for i, g := range slices.Backward(p.gaps) {
		if !to.After(g.From) || !g.To.After(from) {
			continue
		}
		news = true
		var rest []gap
		if from.After(g.From) {
			rest = append(rest, gap{frame.UpdateRequest{From: g.From, To: from}, g.since})
		}
		if g.To.After(to) {
			rest = append(rest, gap{frame.UpdateRequest{From: to, To: g.To}, g.since})
		}
		if len(rest) < 2 || len(p.gaps) < maxGaps {
			p.gaps = slices.Replace(p.gaps, i, i+1, rest...)
		}
	}
	return news
}

func (r *Router) receiveUpdate(now time.Duration, p *peer, u frame.Update) {
	// An update of a range that ends before the latest version says nothing of how far the table has got.
	if !p.started || u.To.After(p.latest) {
		p.announce(now, u.To)
	}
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
		if p.askAt = now; !p.InUse(now) {
			p.askAt += 2 * r.Sender.Jitter() // others may lack the same, and one answer can serve all
		}
		r.behind.Add(p, p.askAt)
	}
}

func (r *Router) askForUpdates(now time.Duration, p *peer) time.Duration {
	if now < p.askAt {
		return p.askAt
	}
	lacking := now - p.gaps[0].since
	if lacking >= syncTimeout || lacking >= idleSyncTimeout && p.routes == 0 {
		r.NeighborDown(now, p.Neighbor)
		r.peers[p.Neighbor] = newPeer(p.Neighbor)
		return pace.Never
	}
	wait := askAgain
	if urgency, wanted := r.need(now, p, lacking); wanted && now >= r.Sender.ReadyAt(p.Neighbor, urgency) {
		for _, g := range p.gaps {
			r.Sender.Ask(now, p.Neighbor, g.UpdateRequest, urgency)
		}
		wait = r.Sender.AnswerTimeout(p.Neighbor, urgency) + pace.Backoff(firstAsk, p.asks, lastAsk)
		p.asks++
	}
	p.askAt = now + min(wait, syncTimeout-lacking)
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
func (r *Router) need(now time.Duration, p *peer, lacking time.Duration) (u neighbor.Urgency, wanted bool) {
	detour := r.Detour(p.Neighbor)
	switch {
	case !neighbor.Healthy(detour), p.InUse(now) && !p.Suspect():
		return neighbor.Normal, true
	case p.routes == 0 && p.extend(0) > detour && p.cost > p.Link.Cost:
		return neighbor.Lazy, false
	case lacking > lazyPeriod:
		return neighbor.Normal, true
	}
	return neighbor.Lazy, true
}
