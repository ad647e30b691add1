package directory

import (
	"cmp"

	"github.com/l2mesh/l2mesh/frame"
)

// Exits holds the node's choice among the ways out of the mesh.
type Exits struct {
	// Base and Gateway are the ones in use, or zero. Either may be the node itself.
	Base, Gateway frame.MAC

	offered map[frame.MAC]frame.Roles
	prefers func(frame.MAC) bool // nil if no gateway is preferred
	stale   bool
}

// A Distance gives the metric and the hops to a node. The metric is infinite for one out of reach.
type Distance func(node frame.MAC) (metric frame.Metric, hops int)

func (e *Exits) offer(node frame.MAC, roles frame.Roles) {
	if roles &= frame.RoleBaseStation | roles.Uplink().Roles(); roles == e.offered[node] {
		return
	}
	if e.offered[node], e.stale = roles, true; roles == 0 {
		delete(e.offered, node)
	}
}

// DistanceChanged says that a node has come nearer, or gone further.
func (e *Exits) DistanceChanged(node frame.MAC) { e.stale = e.stale || e.offered[node] != 0 }

// Prefer puts some gateways before the others whose uplinks are in the same state.
func (e *Exits) Prefer(prefers func(frame.MAC) bool) { e.prefers, e.stale = prefers, true }

// HasPreferred reports whether such a gateway is known.
func (e *Exits) HasPreferred() bool {
	for node, roles := range e.offered {
		if e.prefers != nil && roles&frame.RoleGateway != 0 && e.prefers(node) {
			return true
		}
	}
	return false
}

// ExitsStale reports whether ChooseExits is due.
func (e *Exits) ExitsStale() bool { return e.stale }

// ChooseExits brings Base and Gateway up to date, and reports whether either has changed.
func (e *Exits) ChooseExits(distance Distance) bool {
	if !e.stale {
		return false
	}
	base := e.nearest(func(_ frame.MAC, r frame.Roles) bool { return r&frame.RoleBaseStation != 0 }, e.Base, distance)
	var gateway frame.MAC
	for state := frame.UplinkWorks; state <= frame.UplinkNoRouter && gateway == (frame.MAC{}); state++ {
		inState := func(_ frame.MAC, r frame.Roles) bool { return r&^frame.RoleBaseStation == state.Roles() }
		preferred := func(node frame.MAC, r frame.Roles) bool {
			return e.prefers != nil && inState(node, r) && e.prefers(node)
		}
		gateway = cmp.Or(e.nearest(preferred, e.Gateway, distance), e.nearest(inState, e.Gateway, distance))
	}
	changed := base != e.Base || gateway != e.Gateway
	e.Base, e.Gateway, e.stale = base, gateway, false
	return changed
}

// nearest returns the reachable node with fitting roles and the lowest metric. It leaves the current one
// only to gain more than half a hop.
func (e *Exits) nearest(fit func(frame.MAC, frame.Roles) bool, current frame.MAC, distance Distance) (nearest frame.MAC) {
	least, leastHops, kept := frame.Infinity, 0, frame.Infinity
	for node, roles := range e.offered {
		metric, hops := distance(node)
		if !fit(node, roles) || metric == frame.Infinity {
			continue
		}
		if node == current {
			kept = metric
		}
		if metric < least || metric == least && node.Compare(nearest) < 0 {
			nearest, least, leastHops = node, metric, hops
		}
	}
	if kept != frame.Infinity && kept <= least.Plus(least/frame.Metric(max(leastHops, 1))/2) {
		return current
	}
	return nearest
}
