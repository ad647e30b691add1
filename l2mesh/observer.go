package l2mesh

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// An observer passes events between the node's parts, without adding methods to Node.
type observer struct{ *Node }

func (o observer) NeighborUp(now time.Duration, n *neighbor.Neighbor) { o.router.NeighborUp(now, n) }

func (o observer) NeighborChanged(now time.Duration, n *neighbor.Neighbor) {
	o.router.NeighborChanged(now, n)
}

func (o observer) NeighborDown(now time.Duration, n *neighbor.Neighbor) {
	o.router.NeighborDown(now, n)
}

func (o observer) TableVersion() frame.TableVersion { return o.router.TableVersion() }

func (o observer) Detour(n *neighbor.Neighbor) frame.Metric { return o.router.Detour(n) }

func (o observer) Nodes() int { return o.router.Size() }

func (o observer) RouteChanged(now time.Duration, before, after routing.Route) {
	if before.Via != after.Via {
		o.changed = append(o.changed, after.Destination)
	}
	if before.Via != after.Via || before.Metric != after.Metric || before.Starved != after.Starved {
		o.state = nil
		o.exits.stale = o.exits.stale || o.exits.offered[after.Destination] != 0
	}
	if before.Via != after.Via || before.Profile != after.Profile {
		o.profiles.Want(now, after.Destination, after.Profile, after.Via)
	}
	if (before.Via == nil) != (after.Via == nil) {
		o.profilesChanged = true
	}
	if _, indexed := o.directory.Nodes[after.Destination]; !indexed { // until its profile comes, it needs all multicast
		o.directory.validUntil = min(o.directory.validUntil, o.directory.restUntil)
	}
}

func (o observer) RouteForgotten(destination frame.MAC) {
	o.profiles.Forget(destination)
	if o.sealer != nil {
		o.sealer.Forget(destination)
	}
	o.state = nil
}

func (o observer) RouteDisputed(now time.Duration, destination frame.MAC) {
	o.guard.Suspect(now, destination)
}
