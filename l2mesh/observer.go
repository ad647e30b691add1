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
	node, rerouted := after.Destination, before.Via != after.Via || before.Healthy() != after.Healthy() || before.Idle != after.Idle
	o.directory.Add(node)
	if before.Via != after.Via {
		o.actions.Changed = append(o.actions.Changed, node)
	}
	if rerouted {
		o.lan.ReachChanged(node)
	}
	if rerouted || before.Metric != after.Metric || before.Starved != after.Starved || after.Source != nil && (before.Source != after.Source || before.Profile != after.Profile) {
		o.publisher.RouteChanged(node)
		o.directory.DistanceChanged(node)
	}
	if before.Via != after.Via || before.Profile != after.Profile {
		if o.onDemand { // it may have restarted long ago, and frames must not be sealed with its old salt
			o.profiles.ForgetOther(node, after.Profile)
		}
		from := after.Via
		if after.Source != nil {
			from = after.Source.Remote
		}
		o.profiles.Want(now, node, after.Profile, from)
	}
	if (before.Via == nil) != (after.Via == nil) || before.Idle != after.Idle {
		o.actions.ProfilesChanged = true
	}
}

func (o observer) RouteForgotten(_ time.Duration, destination frame.MAC) {
	o.profiles.Forget(destination)
	if o.sealer != nil {
		o.sealer.Forget(destination)
	}
	o.directory.Remove(destination)
	o.publisher.RouteChanged(destination)
}

func (o observer) RouteDisputed(now time.Duration, destination frame.MAC) {
	o.guard.Suspect(now, destination)
}
