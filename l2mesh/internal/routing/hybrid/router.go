// Package hybrid runs DSDV in a zone around the node, and AODV's discovery beyond that. Under ZRP the zone has a radius. Under
// dsdv it is the node's island, and the AODV half sleeps unless that has a border with nodes that run aodv.
//
// Each half is free of loops by itself, but a frame could pass from one half's routes to the other's and back. So both use one
// sequence number for the node, and a frame takes a half's route only if its next hop is better than all that either half has
// advertised. docs/internals/hybrid.md has the rest.
package hybrid

import (
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing/aodv"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing/dsdv"
)

const (
	// Each request and reply takes a new number, and each that DSDV spreads costs the whole zone an update. So it
	// gets one at most every renumberInterval, which is less than the route of a request lasts.
	renumberInterval = 5 * time.Second
	// A route of the zone that frames must not take is left for unblockInterval to the update that is normally on its way.
	unblockInterval = 3 * time.Second
)

// Router implements routing.Seeker.
type Router struct {
	routing.Config
	directory routing.Directory
	zone      *dsdv.Router
	far       *aodv.Router
	radius    uint8 // zero in an island

	// In an island, sea counts the neighbors that run aodv, and borders are the other nodes that have such neighbors.
	sea      int
	borders  []frame.MAC
	onDemand bool

	// known has the destinations that the AODV half has an entry for.
	known                 map[frame.MAC]*destination
	unblockAt, renumberAt time.Duration
}

type destination struct {
	// advertised is the best route that the AODV half has had or passed on.
	advertised frame.Route
	// route is as the node was last told.
	route routing.Route
}

// NewZRP returns the router of a zone with the given radius, which is at least 1.
func NewZRP(now time.Duration, config routing.Config, directory routing.Directory, radius uint8) *Router {
	r := NewIsland(now, config, directory)
	r.radius, r.onDemand = radius, true
	r.zone.SetRadius(radius)
	return r
}

// NewIsland returns the router of a dsdv node.
func NewIsland(now time.Duration, config routing.Config, directory routing.Directory) *Router {
	r := &Router{Config: config, directory: directory, known: map[frame.MAC]*destination{}, unblockAt: pace.Never, renumberAt: pace.LongAgo}
	zone, far := config, config
	zone.Observer, far.Observer = zoneObserver{r}, farObserver{r}
	r.zone, r.far = dsdv.New(now, zone), aodv.New(far, directory)
	r.far.SetZone(steering{r})
	return r
}

// OnDemand reports whether there may be nodes beyond the zone, as of the last Advance.
func (r *Router) OnDemand() bool { return r.onDemand }

// IsBorder reports whether the node has a neighbor that runs aodv.
func (r *Router) IsBorder() bool { return r.sea > 0 }

// SetBorder says whether another node's profile calls it one.
func (r *Router) SetBorder(node frame.MAC, border bool) {
	switch i := slices.Index(r.borders, node); {
	case border && i < 0 && node != r.Self:
		r.borders = append(r.borders, node)
	case !border && i >= 0:
		r.borders = slices.Delete(r.borders, i, i+1)
	}
}

func inZone(n *neighbor.Neighbor) bool { return n.Routing() != frame.AODV }

// NeighborUp implements routing.Router.
func (r *Router) NeighborUp(now time.Duration, n *neighbor.Neighbor) {
	if r.far.NeighborUp(now, n); inZone(n) {
		r.zone.NeighborUp(now, n)
	} else {
		r.sea++
	}
}

// NeighborChanged implements routing.Router. The zone comes first, since its way round saves a repair.
func (r *Router) NeighborChanged(now time.Duration, n *neighbor.Neighbor) {
	if inZone(n) {
		r.zone.NeighborChanged(now, n)
	}
	r.far.NeighborChanged(now, n)
}

// NeighborDown implements routing.Router.
func (r *Router) NeighborDown(now time.Duration, n *neighbor.Neighbor) {
	if inZone(n) {
		r.zone.NeighborDown(now, n)
	} else {
		r.sea--
	}
	r.far.NeighborDown(now, n)
}

// Receive implements routing.Router.
func (r *Router) Receive(now time.Duration, from *neighbor.Neighbor, record frame.Record, u neighbor.Urgency) {
	if inZone(from) {
		r.zone.Receive(now, from, record, u)
	}
	r.far.Receive(now, from, record, u)
}

// SetProfile implements routing.Router.
func (r *Router) SetProfile(now time.Duration, tag frame.ProfileTag) {
	r.far.Renumber(r.zone.Sequence())
	r.far.SetProfile(now, tag)
	r.zone.SetProfile(now, tag)
}

// Use implements routing.Router.
func (r *Router) Use(now time.Duration, mac frame.MAC) {
	switch r.zone.Use(now, mac); {
	case !r.onDemand:
		r.unblock(now, mac, neighbor.Urgent)
	case r.takesZone(mac):
		if d := r.known[mac]; d != nil && d.advertised.Metric != frame.Infinity {
			r.far.Keep(now, mac, d.route.Profile)
		}
	default:
		r.exclude(now, mac)
		if r.far.Use(now, mac); r.known[mac] != nil && r.known[mac].route.Via != nil && !r.known[mac].route.Healthy() {
			r.far.Seek(now, routing.Wish{Target: frame.Target{MAC: mac}}) // frames take a suspect route, so nothing else asks
		}
	}
}

// Seek implements routing.Seeker.
func (r *Router) Seek(now time.Duration, wish routing.Wish) {
	if mac := wish.Target.MAC; r.onDemand && (wish.Once || !r.takesZone(mac)) {
		if !wish.Once {
			r.zone.Use(now, mac)
			r.exclude(now, mac)
		}
		r.far.Seek(now, wish)
	}
}

// exclude keeps the AODV half from resting on a route that frames must not take.
func (r *Router) exclude(now time.Duration, mac frame.MAC) {
	zone, _ := r.zone.Route(mac)
	far, _ := r.far.Route(mac)
	if hasHadRoute := zone.Profile != 0; hasHadRoute && mac != r.Self && !r.admits(far) {
		if best := r.zone.Best(mac); best.Metric != frame.Infinity {
			zone.Sequence = best.Sequence
		}
		r.far.Exclude(now, zone.Route)
		r.unblock(now, mac, neighbor.Urgent)
	}
}

// blocked reports whether the zone has a route to a node, and frames have none.
func (r *Router) blocked(mac frame.MAC) bool {
	if d := r.known[mac]; d == nil || d.route.Via != nil {
		return false
	}
	zone, _ := r.zone.Route(mac)
	return zone.Via != nil
}

// unblock gets such a route a number that the AODV half has not passed. After a restart, it would not come by itself.
func (r *Router) unblock(now time.Duration, mac frame.MAC, u neighbor.Urgency) {
	if r.blocked(mac) {
		r.zone.AskForNumber(now, mac, r.known[mac].advertised.Sequence, u)
		r.unblockAt = min(r.unblockAt, now+unblockInterval)
	}
}

// Advance implements routing.Router.
func (r *Router) Advance(now time.Duration) time.Duration {
	was := r.onDemand
	r.onDemand = r.radius > 0 || r.sea > 0 || slices.ContainsFunc(r.borders, func(node frame.MAC) bool {
		route, _ := r.zone.Route(node)
		return route.Via != nil
	})
	if was != r.onDemand {
		for _, mac := range slices.SortedFunc(maps.Keys(r.known), frame.MAC.Compare) {
			r.update(now, mac, r.known[mac])
		}
	}
	if now >= r.unblockAt {
		r.unblockAt = pace.Never
		for route := range r.zone.Routes() {
			r.unblock(now, route.Destination, neighbor.Lazy)
		}
	}
	r.far.Renumber(r.zone.Sequence())
	deadline := r.far.Advance(now)
	if sequence := r.far.Sequence(); sequence != r.zone.Sequence() && now >= r.renumberAt {
		r.zone.Renumber(now, sequence)
		r.renumberAt = now + renumberInterval
	} else if sequence != r.zone.Sequence() {
		deadline = min(deadline, r.renumberAt)
	}
	return min(deadline, r.zone.Advance(now), r.unblockAt)
}

// TableVersion implements routing.Router.
func (r *Router) TableVersion() frame.TableVersion { return r.zone.TableVersion() }

// UpdateInterval implements routing.Router.
func (*Router) UpdateInterval() time.Duration { return 0 }

// Detour implements routing.Router.
func (r *Router) Detour(n *neighbor.Neighbor) frame.Metric { return r.zone.Detour(n) }

// Size implements routing.Router. It counts the zone, whose updates take the air.
func (r *Router) Size() int { return r.zone.Size() }

// Route implements routing.Router.
func (r *Router) Route(mac frame.MAC) (routing.Route, bool) {
	if d := r.known[mac]; d != nil {
		return r.choose(mac, d), true
	}
	route, known := r.zone.Route(mac)
	return r.zoneOnly(route), known
}

// Routes implements routing.Router.
func (r *Router) Routes() iter.Seq[routing.Route] {
	return func(yield func(routing.Route) bool) {
		for route := range r.zone.Routes() {
			if r.known[route.Destination] == nil && !yield(r.zoneOnly(route)) {
				return
			}
		}
		for _, mac := range slices.SortedFunc(maps.Keys(r.known), frame.MAC.Compare) {
			if !yield(r.choose(mac, r.known[mac])) {
				return
			}
		}
	}
}

// zoneOnly completes the route to a node that has never been sought. One that has left the zone may be beyond it.
func (r *Router) zoneOnly(route routing.Route) routing.Route {
	route.Starved = route.Starved || r.onDemand && route.Via == nil && route.Destination != r.Self && route.Destination != frame.MAC{}
	return route
}

// admits reports whether a route of the AODV half works, and is as good as all that DSDV has advertised.
func (r *Router) admits(far routing.Route) bool {
	return far.Via != nil && !dsdv.Better(r.zone.Best(far.Destination), far.Route)
}

// takesZone reports whether frames take a healthy route of the zone.
func (r *Router) takesZone(mac frame.MAC) bool {
	zone, _ := r.zone.Route(mac)
	d := r.known[mac]
	return zone.Healthy() && (d == nil || r.zone.LeadsNearer(mac, d.advertised))
}

// choose returns the route that frames take to a node that the AODV half knows.
func (r *Router) choose(mac frame.MAC, d *destination) routing.Route {
	zone, _ := r.zone.Route(mac)
	far, _ := r.far.Route(mac)
	if zone.Via != nil && far.Profile == 0 {
		far.Profile = zone.Profile
	}
	switch usable := r.zone.LeadsNearer(mac, d.advertised); {
	case usable && (zone.Healthy() || !r.admits(far)):
		return zone
	case far.Via != nil && !r.admits(far):
		far.Via, far.Until, far.Idle, far.Starved, far.LostAt = nil, 0, true, true, pace.LongAgo
	}
	if !r.onDemand && far.Via == nil && zone.Via == nil { // no search will show that it is gone
		far.Route, far.Idle, far.Starved, far.LostAt = routing.Broken(far.Route), false, zone.Starved, zone.LostAt
	}
	return far
}

// update tells the node of a route that may have changed.
func (r *Router) update(now time.Duration, mac frame.MAC, d *destination) {
	before := d.route
	if d.route = r.choose(mac, d); r.blocked(mac) {
		r.unblockAt = min(r.unblockAt, now+unblockInterval)
	}
	r.Observer.RouteChanged(now, before, d.route)
}

// noteAdvertised is called for each route that the AODV half may advertise.
func (r *Router) noteAdvertised(now time.Duration, route frame.Route) {
	d := r.known[route.Destination]
	if d == nil {
		zone, _ := r.zone.Route(route.Destination)
		d = &destination{advertised: routing.Broken(route), route: r.zoneOnly(zone)}
		r.known[route.Destination] = d
	}
	if dsdv.Better(route, d.advertised) {
		d.advertised = route
	}
	r.update(now, route.Destination, d)
}

type zoneObserver struct{ *Router }

func (o zoneObserver) RouteChanged(now time.Duration, before, after routing.Route) {
	if mac, d := after.Destination, o.known[after.Destination]; d != nil {
		if o.update(now, mac, d); o.onDemand && before.Via != nil && d.route.Via == nil && o.directory.Keeps(mac) {
			o.far.Seek(now, routing.Wish{Target: frame.Target{MAC: mac}}) // an exit that is gone must not stay chosen
		}
	} else {
		o.Observer.RouteChanged(now, o.zoneOnly(before), o.zoneOnly(after))
	}
}

func (o zoneObserver) RouteForgotten(now time.Duration, mac frame.MAC) {
	if d := o.known[mac]; d != nil {
		o.update(now, mac, d)
	} else {
		o.Observer.RouteForgotten(now, mac)
	}
}

func (o zoneObserver) RouteDisputed(now time.Duration, mac frame.MAC) {
	o.Observer.RouteDisputed(now, mac)
}

type farObserver struct{ *Router }

func (o farObserver) RouteChanged(now time.Duration, _, after routing.Route) {
	if after.Via == nil {
		after.Route = routing.Broken(after.Route)
	}
	o.noteAdvertised(now, after.Route)
}

func (o farObserver) RouteForgotten(now time.Duration, mac frame.MAC) {
	d := o.known[mac]
	delete(o.known, mac)
	if zone, known := o.zone.Route(mac); known {
		o.Observer.RouteChanged(now, d.route, o.zoneOnly(zone))
	} else {
		o.Observer.RouteForgotten(now, mac)
	}
}

func (farObserver) RouteDisputed(time.Duration, frame.MAC) {}
