package forward

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
)

// What a frame's origin says of its source holds for lan.OriginLife. Base stations do not advertise their
// hosts, so for them it is wiredOriginLife.
const wiredOriginLife = 20 * time.Minute

// locate returns the node to which a frame for the given address goes.
func (p pass) locate(to frame.MAC) (frame.MAC, bool) {
	route, isNode := p.Routes.Lookup(to)
	switch {
	case isNode:
		// A node that the mesh has lost may still be reached over a base station's LAN.
		return to, p.usable(route) || p.Base == frame.MAC{}
	case p.SourceOf(to) == lan.OwnHost || p.Advertises(to):
		return p.Self, true
	}
	if at, ok := p.Directory.Locate(to); ok && p.usable(p.Routes.Get(at.Node)) {
		return p.ForwarderFor(at.Node, p.Base), true
	}
	origin, age, ok := p.origins.Get(p.now, to)
	if !ok || p.Routes.Reach(origin) != lan.Healthy {
		return frame.MAC{}, false
	}
	roles := p.Directory.Nodes.Get(origin).Roles
	return p.ForwarderFor(origin, p.Base), roles&frame.RoleStranded == 0 && (age < lan.OriginLife || age < wiredOriginLife && roles&frame.RoleBaseStation != 0)
}

// baseHasFailed reports whether frames for an unknown host have taken the default route for a while, with no
// answer. If another node has a bridge, the host may be silent behind that, where only a flood finds it.
func (p pass) baseHasFailed(to frame.MAC) bool {
	_, isNode := p.Routes.Lookup(to)
	if isNode || !slices.ContainsFunc(p.Directory.Listeners, func(node frame.MAC) bool {
		return p.Directory.Nodes.Get(node).Roles&(frame.RoleBaseStation|frame.RoleStranded) == 0
	}) {
		return false
	}
	if _, age, tried := p.defaulted.Get(p.now, to); tried && age < wiredOriginLife {
		return age > checkPatience
	}
	p.defaulted.Put(p.now, to, p.Base)
	return false
}

// usable reports whether a route works or may soon.
func (p pass) usable(route Route) bool { return route.Hop != nil || p.now < route.HoldUntil }

// noteOrigin remembers where a host's frame came from.
func (p pass) noteOrigin(from, origin frame.MAC) {
	if from != origin && !p.OnOurSide(origin) {
		p.origins.Put(p.now, from, origin)
	}
}
