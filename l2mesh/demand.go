package l2mesh

import (
	"cmp"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/paged"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// Under a protocol that works on demand, a node learns only of the nodes that it looks for. This file has the
// searches that no frame of a host asks for, and that the directory and the LAN rely on.

const (
	// announceLimit is the most new hosts and addresses, of one change to the profile, whose other holders are sought.
	announceLimit = 4
	// memberInterval separates the messages by which the members of a LAN keep their routes to each other.
	memberInterval = time.Second
	// clashInterval separates the messages that tell two nodes of an address that both have.
	clashInterval = 10 * time.Second
)

// Explore looks for every node. Their routes then come within a few round trips, and last some seconds. It does
// nothing under a protocol that knows all nodes anyway.
func (n *Node) Explore(now time.Duration) {
	n.seek(now, routing.Wish{Flags: frame.WantsEveryone, Once: true})
}

// OnDemand reports whether there may be nodes that this one has yet to look for. Under DSDV, that is so while the
// mesh has nodes that run AODV.
func (n *Node) OnDemand() bool { return n.onDemand }

// followBorders tells the other parts when the node's island has got a border or lost its last, and reports whether it has told them anything.
func (n *Node) followBorders(now time.Duration) bool {
	if n.hybrid == nil || n.border == n.hybrid.IsBorder() && n.onDemand == n.hybrid.OnDemand() {
		return false
	}
	opened := !n.onDemand && n.hybrid.OnDemand()
	n.border, n.onDemand = n.hybrid.IsBorder(), n.hybrid.OnDemand()
	if n.tellLAN(now); opened {
		n.meetExits(now)
		if n.directory.View().Nodes.Get(n.config.MAC).Segment == n.config.MAC { // see announce
			n.Explore(now)
		}
	}
	return true
}

func (n *Node) seek(now time.Duration, wish routing.Wish) {
	if n.onDemand {
		n.seeker.Seek(now, wish)
	}
}

// takeDemands starts what the data path has asked for.
func (n *Node) takeDemands(now time.Duration, news forward.News) {
	for _, target := range news.Missing {
		n.seek(now, routing.Wish{Target: target})
	}
	if news.Stale.IsIndividual() { // the request brings it our tag
		n.seek(now, routing.Wish{Target: frame.Target{MAC: news.Stale}, Once: true})
	}
	for _, header := range news.Paths {
		n.dsr.See(now, header)
	}
	if news.Flooded != 0 {
		n.neighbors.Solicit(now, news.Flooded)
	}
}

// announce follows a change to the node's own profile. Whoever else has a new host or address of ours must learn of
// us, so that one gives way; and all must learn of a way out.
func (n *Node) announce(now time.Duration, before, after paged.Items) {
	if !n.onDemand {
		return
	}
	was, is := before.Brief(), after.Brief()
	// The LAN's switches send a node's frames to the last designated forwarder until the new one asserts it, and so knows it.
	if self := n.config.MAC; was.Segment != is.Segment && was.Segment != self && cmp.Or(is.Segment, self) == self {
		n.Explore(now)
	}
	if (was.Roles^is.Roles)&^(frame.RoleRouter|frame.RoleListener|frame.RoleBorder) != 0 || is.Roles&exitRoles != 0 && was.Segment != is.Segment {
		n.announceExit(now)
	}
	removed, added := before.Diff(after)
	targets := newTargets(removed.Profile(), added.Profile())
	for _, target := range targets[:min(len(targets), announceLimit)] {
		n.seek(now, routing.Wish{Target: target, Flags: frame.Announces, Once: true})
	}
}

// newTargets returns the addresses and hosts that a change has brought. A host that has moved here again is one.
func newTargets(removed, added frame.Profile) (targets []frame.Target) {
	for _, p := range added.Protocols {
		known := slices.ContainsFunc(removed.Protocols, func(old frame.Protocol) bool { return old.VLAN == p.VLAN && old.Address == p.Address })
		if p.Address.Is4() && p.Tenure != frame.Given && !known {
			targets = append(targets, frame.Target{VLAN: p.VLAN, Address: p.Address})
		}
	}
	for _, host := range added.Hosts {
		if !host.Own && !slices.ContainsFunc(removed.Hosts, func(old frame.Host) bool { return old.MAC == host.MAC && old.Moves == host.Moves }) {
			targets = append(targets, frame.Target{MAC: host.MAC})
		}
	}
	return targets
}

// remind sends the messages that keep other nodes aware of each other.
func (n *Node) remind(now time.Duration, sink Sink) {
	if !n.onDemand {
		return
	}
	for _, node := range n.lan.Contested() { // an idle route counts as healthy until a search fails
		n.seek(now, routing.Wish{Target: frame.Target{MAC: node}})
	}
	if now >= n.membersAt {
		// An election counts only the members that the mesh reaches, and only traffic shows that.
		var message frame.Record = frame.Solicitation{}
		if node := n.forwarder.TakeRefused(); node != nil { // the designated forwarder may have to find it, and turn the switches
			message = frame.Claim{Node: *node}
		}
		for member := range n.lan.Members() {
			n.membersAt = now + memberInterval
			n.forwarder.SendMessage(now, member, message, sink)
		}
	}
	if now < n.clashAt {
		return
	}
	for _, nodes := range n.directory.Duplicates() {
		if nodes = slices.DeleteFunc(nodes, func(node frame.MAC) bool { return !n.reaches(node) }); len(nodes) > 1 {
			n.clashAt = now + clashInterval
			n.forwarder.SendMessage(now, nodes[0], frame.Claim{Node: nodes[1]}, sink)
			n.forwarder.SendMessage(now, nodes[1], frame.Claim{Node: nodes[0]}, sink)
			return
		}
	}
}

func (n *Node) reaches(node frame.MAC) bool {
	route, _ := n.router.Route(node)
	return route.Via != nil
}

// A finder is the node as a routing.Directory.
type finder struct{ *Node }

func (f finder) Has(target frame.Target) bool {
	return slices.Contains(f.NodesOf(target), f.config.MAC)
}

func (f finder) NodesOf(target frame.Target) []frame.MAC { return f.directory.View().NodesOf(target) }

func (f finder) Finds(target frame.Target) bool {
	if target == (frame.Target{}) {
		return !f.LacksExit()
	}
	return slices.ContainsFunc(f.directory.View().NodesOf(target), f.reaches)
}

func (f finder) Fits(flags frame.DiscoveryFlags) bool {
	roles := f.directory.View().Nodes.Get(f.config.MAC).Roles
	return flags&frame.WantsEveryone != 0 || flags&frame.WantsExits != 0 && roles&exitRoles != 0 || flags&frame.WantsLANs != 0 && roles&frame.RoleListener != 0
}

func (f finder) LacksExit() bool {
	return f.host.SeeksExit && (f.directory.Base == frame.MAC{} && f.directory.Gateway == frame.MAC{} || f.host.UseGateway != "" && !f.directory.HasPreferred())
}

func (f finder) Keeps(node frame.MAC) bool {
	return f.directory.View().Nodes.Get(node).Roles&exitRoles != 0
}

func (f finder) HasProfile(node frame.MAC) bool { return f.profiles.Items(node).Len() > 0 }

func (f finder) SmallProfile(node frame.MAC) []frame.Record { return f.profiles.Small(node) }

func (f finder) ReceiveProfile(now time.Duration, from *neighbor.Neighbor, r frame.Record) {
	f.profiles.Receive(now, from, r, neighbor.Direct)
}
