package dsdv

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// An offer is what one neighbor last advertised for a destination. A broken one is kept, so that
// an older update that arrives late cannot revive it.
type offer struct {
	from     *peer
	sequence frame.Sequence
	profile  frame.ProfileTag
	version  frame.TableVersion // of the neighbor's table
	metric   frame.Metric
	hops     uint8
}

// total returns the metric of the path through the offer's neighbor.
func (o *offer) total() frame.Metric { return o.from.extend(o.metric) }

// A distance is a sequence number with a metric. A newer number betterThan any metric.
type distance struct {
	sequence frame.Sequence
	metric   frame.Metric
}

func (a distance) betterThan(b distance) bool {
	return b.metric == frame.Infinity || a.sequence.After(b.sequence) || a.sequence == b.sequence && a.metric < b.metric
}

// A brief is a frame.Route without the interval, which DSDV does not use, and without padding.
type brief struct {
	Destination frame.MAC
	Metric      frame.Metric
	Sequence    frame.Sequence
	Profile     frame.ProfileTag
	Hops        uint8
}

func briefOf(r frame.Route) brief {
	return brief{r.Destination, r.Metric, r.Sequence, r.Profile, r.Hops}
}

func (b brief) whole() frame.Route {
	return frame.Route{Destination: b.Destination, Sequence: b.Sequence, Metric: b.Metric, Hops: b.Hops, Profile: b.Profile}
}

func (b brief) broken() brief { return briefOf(routing.Broken(b.whole())) }

// A destination is most of the memory that a route takes, so its fields are in an order that needs no padding.
type destination struct {
	offers []offer
	via    *peer // the next hop, or nil
	lostAt time.Duration
	route  brief // what we forward by

	advertised  brief         // what neighbors have been told; without a destination if nothing
	fd          distance      // the feasibility distance: the best that we ever advertised
	numberedAt  time.Duration // when that got its sequence number
	retractedAt time.Duration // when we last advertised it as broken
	version     frame.TableVersion
	priority    priority // of the change that waits
	listed      uint8    // a bit for each list of the update queue that it is in
	repeat      bool     // it is to be advertised even without a change
	starved     bool

	usedUntil  time.Duration
	askedUntil time.Duration // the same, by urgent requests alone
	request    *request
	disputedAt time.Duration
}

func newDestination(now time.Duration, mac frame.MAC) *destination {
	return &destination{
		route:       brief{Destination: mac}.broken(),
		lostAt:      now,
		retractedAt: now,
		askedUntil:  pace.LongAgo,
		usedUntil:   pace.LongAgo,
		fd:          distance{metric: frame.Infinity},
		disputedAt:  pace.Never,
	}
}

// feasible reports whether taking the offer cannot close a loop. Keeping the next hop never can: its
// feasibility distance was better than ours when we took it, and all we advertised since came from it.
func (d *destination) feasible(o *offer) bool {
	return o.from == d.via || distance{o.sequence, o.metric}.betterThan(d.fd)
}

func (d *destination) everAdvertised() bool { return d.advertised.Destination != frame.MAC{} }

func (d *destination) offerFrom(p *peer) *offer {
	for i := range d.offers {
		if d.offers[i].from == p {
			return &d.offers[i]
		}
	}
	return nil
}

// removeOffer removes p's offer, and reports whether there was one.
func (d *destination) removeOffer(p *peer) bool {
	before := len(d.offers)
	d.offers = slices.DeleteFunc(d.offers, func(o offer) bool { return o.from == p })
	return len(d.offers) < before
}

// cheapest returns the working offer with the lowest total among those that pass, or nil.
func (d *destination) cheapest(pass func(*offer) bool) *offer {
	var found *offer
	lowest := frame.Infinity
	for i := range d.offers {
		if o := &d.offers[i]; o.total() < lowest && pass(o) {
			found, lowest = o, o.total()
		}
	}
	return found
}

// expired reports whether the destination has had no route for deletePeriod, and none is in sight.
func (d *destination) expired(now time.Duration) bool {
	return d.via == nil && d.priority < idle && now-max(d.lostAt, d.retractedAt) >= deletePeriod && d.cheapest(func(*offer) bool { return true }) == nil
}

func (d *destination) forwarding() routing.Route {
	route := routing.Route{Route: d.route.whole(), LostAt: d.lostAt, Starved: d.starved}
	if d.via != nil {
		route.Via = d.via.Neighbor
	}
	return route
}
