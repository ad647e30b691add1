// Package directory knows what each node is and has: its roles, salt, addresses, hosts and groups.
//
// Nodes say that in their profiles. The directory turns the profiles round, so that the data path can
// ask "where is this host?" and "who has this address?". It knows nothing of routes: whoever needs
// the nearest of several nodes supplies the distances.
package directory

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/cow"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/paged"
	"github.com/l2mesh/l2mesh/l2mesh/internal/limit"
)

const (
	// indexLimit is the most addresses, hosts and memberships of groups, each. Others are found by flooding.
	indexLimit = 1 << 16
	// holderLimit is the most holders of one address, and the most nodes that advertise one host.
	holderLimit = 64
	// VLANLimit is the most tagged VLANs whose multicast listeners one node may know.
	VLANLimit = 64
)

// A Node is the part of a profile that says how frames reach the node and its LAN.
type Node struct {
	Roles         frame.Roles
	Base, Segment frame.MAC
	Multicast     frame.MulticastFlags
	Ciphers       frame.Ciphers
	Salt          frame.Salt
	labels        labelKeys
	snooped       *[]frame.VLAN // nil for none, as is usual
	// Profile is the whole. It is empty until it has arrived.
	Profile paged.Items
}

// Snooped returns the tagged VLANs whose listeners the node knows.
func (n Node) Snooped() []frame.VLAN {
	if n.snooped == nil {
		return nil
	}
	return *n.snooped
}

// Steers reports whether the node takes multicast records, and lists its groups. Version 1 does not.
func (n Node) Steers() bool { return n.Multicast&frame.MulticastAble != 0 }

// NeedsReports reports whether the node may have a multicast router, which must see the hosts' reports.
func (n Node) NeedsReports() bool { return !n.Steers() || n.Multicast&frame.MulticastRouter != 0 }

// NeedsAll reports whether the node may need groups of a VLAN that it does not list.
func (n Node) NeedsAll(vlan frame.VLAN) bool {
	return !n.Steers() || n.Multicast&frame.MulticastAll != 0 ||
		n.Multicast&frame.MulticastTagged != 0 && vlan != 0 && !slices.Contains(n.Snooped(), vlan)
}

// A View is the directory at one time. Any goroutine may use it.
type View struct {
	Self  frame.MAC
	Nodes cow.Snapshot[frame.MAC, Node]
	// Listeners are the other nodes that need the chatter for routers, in order.
	Listeners []frame.MAC
	// Groups has the nodes that list each multicast group, and Unselective those that may need others too.
	Groups      cow.Snapshot[frame.Group, []frame.MAC]
	Unselective []frame.MAC

	hosts     cow.Snapshot[frame.MAC, []Location]
	addresses bindingView
	moves     *moves
}

// A Directory belongs to the node's goroutine. A change costs as much as it changes.
type Directory struct {
	scale limit.Scale
	Exits
	self                   frame.MAC
	nodes                  cow.Map[frame.MAC, Node]
	hosts                  cow.Map[frame.MAC, []Location]
	addresses              bindingTable
	moves                  *moves
	groups                 cow.Map[frame.Group, []frame.MAC]
	memberships            int
	listeners, unselective nodeList

	shared map[Address]bool // the addresses with several bindings
	// incomplete has the nodes of whose profile something found no room. All of it is tried again at its next change.
	incomplete map[frame.MAC]bool
	view       *View // nil when out of date
}

// New returns a directory that knows only of the node itself.
func New(self frame.MAC, scale limit.Scale) *Directory {
	d := &Directory{Exits: Exits{offered: map[frame.MAC]frame.Roles{}}, self: self, scale: scale, shared: map[Address]bool{}, incomplete: map[frame.MAC]bool{}}
	d.moves = &moves{scale: scale, last: map[Address]move{}}
	d.Add(self)
	return d
}

// View returns the directory as it is now. It is the same pointer until something changes.
func (d *Directory) View() *View {
	if d.view == nil {
		d.view = &View{
			Self: d.self, Nodes: d.nodes.Freeze(), Listeners: d.listeners.freeze(), Groups: d.groups.Freeze(), Unselective: d.unselective.freeze(),
			hosts: d.hosts.Freeze(), addresses: d.addresses.freeze(), moves: d.moves,
		}
	}
	return d.view
}

// Add says that a node exists. Until its profile comes, it needs all multicast.
func (d *Directory) Add(node frame.MAC) {
	if _, known := d.nodes.Lookup(node); !known {
		d.setNode(node, Node{})
	}
}

// Remove forgets a node, and all that it had.
func (d *Directory) Remove(node frame.MAC) {
	d.Update(0, node, paged.Items{})
	d.nodes.Delete(node)
	d.unselective.set(node, false)
	d.view = nil
}

// Update takes in a node's profile, if the node has been added.
func (d *Directory) Update(now time.Duration, node frame.MAC, profile paged.Items) {
	before, known := d.nodes.Lookup(node)
	removed, added := before.Profile.Diff(profile)
	if !known || removed+added == "" {
		return
	}
	if d.incomplete[node] {
		delete(d.incomplete, node)
		d.withdraw(node, before.Profile.Profile())
		removed, added = "", profile.Flat()
	}
	// Adding comes first, so that an item that only changes, as in its tenure, is no new holder.
	allHosts, allGroups := d.enter(now, node, added.Profile())
	d.withdraw(node, removed.Profile())
	if !allHosts || !allGroups {
		d.incomplete[node] = true
	}
	p := profile.Brief()
	if !allGroups || len(p.Snooped) > VLANLimit {
		p.Multicast |= frame.MulticastAll
	}
	after := Node{Roles: p.Roles, Base: p.Base, Segment: p.Segment, Multicast: p.Multicast, Ciphers: p.Ciphers, Salt: p.Salt, labels: labelKeysOf(node, p), Profile: profile}
	if len(p.Snooped) > 0 {
		after.snooped = new(p.Snooped)
	}
	d.setNode(node, after)
}

func (d *Directory) setNode(mac frame.MAC, node Node) {
	d.nodes.Set(mac, node)
	d.listeners.set(mac, node.Roles&frame.RoleListener != 0 && mac != d.self)
	d.unselective.set(mac, node.Multicast != frame.MulticastAble)
	d.offer(mac, node.Roles)
	d.view = nil
}

// enter adds items of a node's profile, and says whether all hosts and addresses, and all groups, found room.
func (d *Directory) enter(now time.Duration, node frame.MAC, p frame.Profile) (allHosts, allGroups bool) {
	allHosts = true
	for _, host := range p.Hosts {
		allHosts = d.addHost(node, host) && allHosts
	}
	for address, b := range bindingsIn(node, p) {
		allHosts = d.bind(now, address, b) && allHosts
	}
	if d.memberships+len(p.Groups) > d.scale.Of(indexLimit) {
		return allHosts, false
	}
	for _, g := range p.Groups {
		d.groups.Set(g, with(d.groups.Get(g), node))
	}
	d.memberships += len(p.Groups)
	return allHosts, true
}

// withdraw undoes enter.
func (d *Directory) withdraw(node frame.MAC, p frame.Profile) {
	for _, host := range p.Hosts {
		remove(&d.hosts, host.MAC, Location{node, host})
	}
	for address, b := range bindingsIn(node, p) {
		d.unbind(address, b)
	}
	for _, g := range p.Groups {
		if remove(&d.groups, g, node) {
			d.memberships--
		}
	}
}

// Views share the lists, so these functions copy what they change.

func with[T any](list []T, item T) []T { return append(slices.Clip(list), item) }

func without[T comparable](list []T, item T) (rest []T, found bool) {
	i := slices.Index(list, item)
	if i < 0 {
		return list, false
	}
	return slices.Concat(list[:i], list[i+1:]), true
}

// remove takes an item from a key's list, and reports whether it was there.
func remove[K, T comparable](m *cow.Map[K, []T], key K, item T) bool {
	rest, found := without(m.Get(key), item)
	if len(rest) == 0 {
		m.Delete(key)
	} else if found {
		m.Set(key, rest)
	}
	return found
}

// A nodeList is a sorted set of nodes. It is copied at the first change after a view has taken it.
type nodeList struct {
	nodes  []frame.MAC
	frozen bool
}

func (l *nodeList) freeze() []frame.MAC {
	l.frozen = true
	return l.nodes
}

func (l *nodeList) set(node frame.MAC, wanted bool) {
	i, there := slices.BinarySearchFunc(l.nodes, node, frame.MAC.Compare)
	if there == wanted {
		return
	}
	if l.frozen {
		l.nodes, l.frozen = slices.Clone(l.nodes), false
	}
	if wanted {
		l.nodes = slices.Insert(l.nodes, i, node)
	} else {
		l.nodes = slices.Delete(l.nodes, i, i+1)
	}
}
