package lan

import (
	"maps"
	"slices"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
)

// Switches send a frame to the port where they last saw its destination. So when we begin to serve a node or a
// host, we send a beacon from its address. Switches then follow a takeover, and the bridge that a host has roamed
// from learns that it is behind the TAP now. For a node, the beacon is also our assert.

type announcer struct {
	view     *View              // the one that served follows from, or nil
	served   map[frame.MAC]bool // nodes
	rerouted []frame.MAC        // since that view
	// contested are the nodes that the latest Publish has asserted against another member.
	contested []frame.MAC
}

// Contested returns the nodes that another member serves too. If the mesh is split, one of the two has a route that is stale.
func (l *LAN) Contested() []frame.MAC { return l.announcer.contested }

// announce sends those beacons. Reassert says that it is time to look for nodes that another member has asserted.
func (l *LAN) announce(p Pass, reassert bool) {
	a := &l.announcer
	if p.Role == Detached {
		*a = announcer{}
		return
	}
	if a.view == nil {
		a.view, a.served = &View{Directory: &directory.View{}}, map[frame.MAC]bool{}
	}
	before, nodes := a.view, a.rerouted
	a.view, a.rerouted, a.contested = p.View, nil, nil
	if reassert && len(p.Members) > 0 {
		maps.DeleteFunc(a.served, func(node frame.MAC, _ bool) bool {
			lost := p.mustReassert(node)
			if lost {
				a.contested = append(a.contested, node)
			}
			return lost
		})
		slices.SortFunc(a.contested, frame.MAC.Compare)
		nodes = append(nodes, a.contested...)
	}
	for member := range p.Members {
		if !before.IsMember(member) {
			clear(a.served) // it has heard none of our beacons
		}
	}
	if before == p.View && len(nodes) == 0 {
		return
	}
	// Whom we serve depends on each node's route and profile, on our status, and on the routes to the members.
	if !before.equal(p.Status) || slices.ContainsFunc(nodes, p.IsMember) {
		for node := range p.Directory.Nodes.All() {
			nodes = append(nodes, node)
		}
	}
	hosts := slices.AppendSeq(slices.Collect(p.Directory.HostsChangedSince(before.Directory)), p.local.ChangedSince(before.local))
	flipped := map[frame.MAC]bool{}
	var fresh []frame.MAC
	for _, node := range slices.AppendSeq(nodes, p.Directory.Nodes.ChangedSince(before.Directory.Nodes)) {
		switch serves := p.routes.Reach(node) > Lost && p.Serves(node); {
		case serves == a.served[node]:
		case serves:
			a.served[node], flipped[node], fresh = true, true, append(fresh, node)
			for _, h := range p.Directory.Nodes.Get(node).Profile.Profile().Hosts {
				hosts = append(hosts, h.MAC)
			}
		default:
			delete(a.served, node)
			flipped[node] = true
		}
	}
	for _, host := range hosts {
		at, _ := p.Directory.Locate(host)
		was, _ := before.Directory.Locate(host)
		wasServed := a.served[was.Node] != flipped[was.Node]
		// A host may have come and gone before the directory showed it here.
		released := before.Advertises(host) && !p.Advertises(host)
		// Those of a designated forwarder whose beacons have just stopped are still on this LAN.
		orphaned := at.Node == l.roaming.former && p.Now < l.roaming.formerUntil
		if a.served[at.Node] && !orphaned && (released || !wasServed) {
			fresh = append(fresh, host)
		}
	}
	slices.SortFunc(fresh, frame.MAC.Compare)
	for _, mac := range slices.Compact(fresh) {
		p.sendBeacon(mac)
	}
}
