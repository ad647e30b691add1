package dsdv

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

const (
	// offerLimit is the most offers that a router keeps, over all destinations and neighbors.
	offerLimit = 1 << 19
	// disputePeriod is how long offers must name different incarnations before it is no restart.
	disputePeriod = 2 * time.Second
	disputeRepeat = 30 * time.Second
)

// takeOffer stores what p advertised as of the given version of its table.
func (r *Router) takeOffer(now time.Duration, p *peer, route frame.Route, version frame.TableVersion) {
	if !routing.Valid(route) {
		r.Drops.Add(drop.Malformed)
		return
	}
	if route.Destination == r.Self {
		if route.Sequence.After(r.self.route.Sequence) {
			r.renumber(now, routing.Caught(route.Sequence))
		}
		return
	}
	if route.Hops >= r.radius {
		route = routing.Broken(route)
	}
	d := r.destination(now, route.Destination)
	if d == nil {
		return
	}
	o := d.offerFrom(p)
	switch {
	case o == nil && r.offers >= r.Scale.Of(offerLimit):
		r.Drops.Add(drop.NodeLimit)
		return
	case o == nil:
		r.offers++
		d.offers = append(d.offers, offer{})
		o = &d.offers[len(d.offers)-1]
	case o.version.After(version):
		return
	}
	*o = offer{p, route.Sequence, route.Profile, version, p.MetricOf(route), route.Hops}
	r.choose(now, d)
	if d.disputedAt == pace.Never && d.disputes(o) {
		d.disputedAt = now + disputePeriod
		r.disputed.Add(d, d.disputedAt)
	}
}

// choose selects the cheapest feasible offer. A newer sequence number makes an offer feasible but never
// preferred, so it cannot drag traffic onto a worse path while it spreads.
func (r *Router) choose(now time.Duration, d *destination) {
	chosen := d.cheapest(d.feasible)
	if current := d.offerFrom(d.via); current != nil && chosen != nil && !worthSwitching(current, chosen) {
		chosen = current
	}
	before := d.forwarding()
	if d.via != nil {
		d.via.routes--
	}
	switch {
	case chosen != nil:
		chosen.from.routes++
		d.via = chosen.from
		d.route.Sequence, d.route.Metric, d.route.Hops, d.route.Profile = chosen.sequence, chosen.total(), chosen.hops+1, chosen.profile
	case d.via != nil:
		d.via, d.route, d.lostAt = nil, d.route.broken(), now
	}
	if after := d.forwarding(); after != before {
		r.queue(now, d)
		if after.Via != nil && after.Via != before.Via && now < d.usedUntil {
			r.Sender.Expect(now, after.Via)
			r.hurry(now, d.via)
		}
		r.Observer.RouteChanged(now, before, after)
	}
	r.considerRequest(now, d, chosen)
}

// worthSwitching is the hysteresis between next hops. It is a share of one hop and not of the path,
// so that long paths still find the shortest way.
func worthSwitching(current, other *offer) bool {
	return current.metric == frame.Infinity || other.total().Plus(min(current.from.cost, other.from.cost)/8) < current.total()
}

// disputes reports whether the offer leads to another incarnation than some other offer does.
func (d *destination) disputes(o *offer) bool {
	return o.metric != frame.Infinity && slices.ContainsFunc(d.offers, func(other offer) bool {
		return other.metric != frame.Infinity && other.profile != o.profile && !other.profile.Related(o.profile)
	})
}

func (r *Router) reportDispute(now time.Duration, d *destination) time.Duration {
	if now < d.disputedAt {
		return d.disputedAt
	}
	d.disputedAt = pace.Never
	if current := d.offerFrom(d.via); current != nil && d.disputes(current) {
		r.Observer.RouteDisputed(now, d.route.Destination)
		d.disputedAt = now + disputeRepeat
	}
	return d.disputedAt
}
