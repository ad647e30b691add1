package hybrid

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// A node knows its zone, so a request need not visit the nodes in there. If the zone has the target, the request goes
// straight to it. Otherwise it is bordercast: it names the neighbors that lead to the zone's edge, and only those pass it on.

// maxRelays bounds the list. With more, the request is flooded.
const maxRelays = 32

// forAll are the flags of a request that nodes must hear whether or not they have the target.
const forAll = frame.WantsEveryone | frame.FromExit | frame.Announces

// steering is the router as an aodv.Zone.
type steering struct{ *Router }

func (r steering) Reaches(mac frame.MAC) bool { return r.takesZone(mac) }

func (r steering) Widening() int { return 2 * int(r.radius) }

func (r steering) Steer(now time.Duration, q *frame.RouteRequest, senders []*neighbor.Neighbor) (*neighbor.Neighbor, bool) {
	if q.Origin.Destination != r.Self {
		r.noteAdvertised(now, q.Origin)
	}
	// A request that a zone's neighbor has flooded stays so. Nodes that run aodv know no better.
	flooded := len(q.Relays) == 0 && (len(senders) == 0 || r.radius > 0 || slices.ContainsFunc(senders, inZone))
	if q.Relays = nil; flooded || q.Flags&forAll != 0 || q.Target == (frame.Target{}) {
		return nil, q.HopLimit > 0
	}
	for _, node := range append(r.directory.NodesOf(q.Target), q.Target.MAC) {
		if route, _ := r.zone.Route(node); route.Healthy() && !slices.Contains(senders, route.Via) {
			q.Relays, q.HopLimit = []frame.MAC{route.Via.Node}, max(q.HopLimit, route.Hops)
			return route.Via, true
		}
	}
	if r.radius > 0 {
		q.Relays = r.towardPeripherals(senders)
	} else if q.Relays = r.towardBorders(senders); r.IsBorder() && len(q.Relays) == 0 {
		q.Relays = []frame.MAC{r.Self} // it is only for the nodes that run aodv, which heed no list
	}
	send := q.HopLimit > 0 && len(q.Relays) > 0
	if len(q.Relays) > maxRelays {
		q.Relays = nil
	}
	return nil, send
}

// towardPeripherals returns neighbors that lead to all peripheral nodes, but for those in the zone of a node that has sent the
// request. That is ZRP's query detection, by relaying (QD1) or overhearing (QD2), and its early termination.
func (r steering) towardPeripherals(senders []*neighbor.Neighbor) (relays []frame.MAC) {
	edge := uint8(1) // less than the radius if the neighbors' is
	for route := range r.zone.Routes() {
		if route.Healthy() {
			edge = max(edge, route.Hops)
		}
	}
	for route := range r.zone.Routes() {
		if route.Healthy() && route.Hops == edge && !r.inZoneOf(senders, route.Destination) {
			relays = r.addRelay(relays, route)
		}
	}
	return relays
}

// inZoneOf reports whether a node is in the zone of any of some neighbors. All that a neighbor offers is short of its zone's edge,
// and so within the zones of its own neighbors.
func (r steering) inZoneOf(senders []*neighbor.Neighbor, node frame.MAC) bool {
	for offer := range r.zone.Offers(node) {
		for way := range r.zone.Offers(offer.From.Node) {
			if way.Hops <= 1 && slices.Contains(senders, way.From) {
				return true
			}
		}
	}
	return false
}

// towardBorders returns neighbors that lead to all border nodes, but for those to which a sender of the request is nearer.
func (r steering) towardBorders(senders []*neighbor.Neighbor) (relays []frame.MAC) {
	for _, node := range r.borders {
		route, _ := r.zone.Route(node)
		needed := route.Healthy()
		for offer := range r.zone.Offers(node) {
			needed = needed && (offer.Metric >= route.Metric || !slices.Contains(senders, offer.From))
		}
		if needed && !slices.Contains(relays, route.Via.Node) {
			relays = append(relays, route.Via.Node)
		}
	}
	return relays
}

// addRelay adds a route's next hop, unless a relay that is listed leads there as directly.
func (r steering) addRelay(relays []frame.MAC, route routing.Route) []frame.MAC {
	for offer := range r.zone.Offers(route.Destination) {
		if offer.Hops < route.Hops && slices.Contains(relays, offer.From.Node) {
			return relays
		}
	}
	return append(relays, route.Via.Node)
}
