package forward

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/cow"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// A Publisher makes States from the node's tables, on the node's goroutine. A changed route costs one
// entry. Routes point to hops, so all are made anew when a neighbor changes.
type Publisher struct {
	self      frame.MAC
	neighbors *neighbor.Table
	router    routing.Router
	onDemand  bool
	shares    map[neighbor.LinkID]*Share

	hops       map[*neighbor.Neighbor]*Hop
	alternates map[*neighbor.Neighbor]*neighbor.Neighbor
	best       map[frame.MAC]Route
	oneWay     Hop // stands for a first hop that is
	routes     cow.Map[frame.MAC, Route]
	changed    []frame.MAC
	state      *State
}

// keptChanges is the most room for changed routes that outlasts a burst of them.
const keptChanges = 64

// oneWayMTU is what a hop is taken to carry whose other end cannot say.
const oneWayMTU = 1500

// NewPublisher returns the publisher of a node that has no links yet.
func NewPublisher(self frame.MAC, neighbors *neighbor.Table, router routing.Router) *Publisher {
	return &Publisher{self: self, neighbors: neighbors, router: router, oneWay: Hop{Link: &Link{}, MTU: oneWayMTU}, state: &State{Routes: &Routes{}}}
}

// RouteChanged says that a route has changed, or is gone.
func (p *Publisher) RouteChanged(destination frame.MAC) {
	if len(p.changed) <= routing.NodeLimit {
		p.changed = append(p.changed, destination)
	}
}

// Reach implements lan.Routes, with the routes as they are now.
func (p *Publisher) Reach(node frame.MAC) lan.Reach {
	if route, known := p.router.Route(node); known && node != p.self {
		return reachOf(route)
	}
	return lan.Unknown
}

func reachOf(route routing.Route) lan.Reach {
	switch {
	case route.Healthy(), route.Idle:
		return lan.Healthy
	case route.Via != nil:
		return lan.Suspect
	}
	return lan.Lost
}

// Overload returns when a flood last found no room on a link, and which origin then sent most.
func (p *Publisher) Overload(link neighbor.LinkID) (at time.Duration, origin frame.MAC) {
	if share := p.shares[link]; share != nil {
		return share.Overload()
	}
	return pace.LongAgo, frame.MAC{}
}

// State returns what the data path is to go by. It is the same pointer until something changes.
func (p *Publisher) State(now time.Duration, base frame.MAC, onDemand bool, l *lan.LAN) *State {
	links, routes := p.state.Links, p.state.Routes
	if p.neighbors.TakeStale() || len(p.changed) > routing.NodeLimit || onDemand != p.onDemand {
		p.onDemand = onDemand
		links, p.routes = p.makeLinks(now), cow.Map[frame.MAC, Route]{}
		for route := range p.router.Routes() {
			p.setRoute(route)
		}
		routes = &Routes{p.routes.Freeze()}
	} else if len(p.changed) > 0 {
		for _, destination := range p.changed {
			if route, known := p.router.Route(destination); known {
				p.setRoute(route)
			} else {
				p.routes.Delete(destination)
			}
		}
		routes = &Routes{p.routes.Freeze()}
	}
	if p.changed = p.changed[:0]; cap(p.changed) > keptChanges {
		p.changed = nil
	}
	if view := l.View(routes); view != p.state.View || base != p.state.Base {
		p.state = &State{Links: links, Routes: routes, Neighbors: p.best, OnDemand: onDemand, Base: base, View: view}
	}
	return p.state
}

func (p *Publisher) setRoute(route routing.Route) {
	if route.Destination == p.self {
		return
	}
	r := Route{Hop: p.hops[route.Via], Alternate: p.hops[p.alternates[route.Via]], Metric: route.Metric, Reach: reachOf(route), HoldUntil: holdUntil(route)}
	if route.Source != nil {
		r.Source, r.Profile, r.Hop = route.Source, route.Profile, cmp.Or(r.Hop, &p.oneWay)
	}
	if p.neighbors.Rationed() || p.onDemand {
		r.ReportAt = new(atomic.Int64)
	}
	r.Counts = p.state.Routes.Get(route.Destination).Counts.orNew()
	p.routes.Set(route.Destination, r)
}

// holdUntil says how long frames wait for a route that has just broken, or may be about to.
func holdUntil(route routing.Route) time.Duration {
	if route.Starved {
		return pace.Never
	}
	if route.Via == nil {
		return route.LostAt + holdPeriod
	}
	if since, ok := route.Via.InDoubt(); ok {
		return since + holdPeriod
	}
	return pace.LongAgo
}

func (p *Publisher) makeLinks(now time.Duration) (links []*Link) {
	earlier := p.shares
	p.hops, p.alternates, p.shares = map[*neighbor.Neighbor]*Hop{}, p.neighbors.Alternates(), map[neighbor.LinkID]*Share{}
	for _, l := range p.neighbors.Links() {
		if p.shares[l.ID] = earlier[l.ID]; p.shares[l.ID] == nil {
			p.shares[l.ID] = newShare(now)
		}
		links = append(links, p.makeLink(now, l))
	}
	if p.neighbors.NoHellos {
		p.best = map[frame.MAC]Route{}
		for _, link := range links {
			for _, hop := range link.Hops {
				best := p.neighbors.Best(hop.Node)
				p.best[hop.Node] = Route{Hop: cmp.Or(p.hops[best], hop), Alternate: p.hops[p.alternates[best]]}
			}
		}
	}
	return links
}

func (p *Publisher) makeLink(now time.Duration, l *neighbor.Link) *Link {
	link := &Link{ID: l.ID, Addr: l.Addr, Radio: l.Radio, BitRate: l.FloodBitRate(), DataTime: &l.DataTime, Floods: p.shares[l.ID], ByAddr: map[frame.MAC]*Hop{}}
	link.Everyone = Hop{Link: link, Addr: frame.Broadcast(), MTU: l.BroadcastMTU()}
	for _, n := range l.Neighbors() {
		if n.TwoWay() {
			_, out := n.Delivery()
			hop := &Hop{
				Link: link, Node: n.Node, Boot: n.Boot, Addr: n.Addr, MTU: n.MTU(), Suspect: n.Suspect(), BitRate: n.BitRate(),
				Out: out, Report: n.Report(), Reports: n.Reports(), Traffic: &n.Traffic, Floods: n.FloodWindow(),
				HasFloodOf: n.HasFloodOf(now), MetAt: n.MetAt(), AcceptsAt: n.AcceptsAt(now), Counts: p.state.NeighborCounts(l.ID, n.Addr).orNew(),
			}
			link.Hops = append(link.Hops, hop)
			link.ByAddr[n.Addr], p.hops[n] = hop, hop
		}
	}
	return link
}
