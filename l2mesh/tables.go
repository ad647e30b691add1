package l2mesh

import (
	"cmp"
	"iter"
	"net/netip"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/order"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// A Neighbor is a node heard on a link. Names come from the network: escape them before showing them.
type Neighbor struct {
	MAC       frame.MAC
	Name      string
	Link      LinkID
	Interface string
	Addr      frame.MAC // its address on the link
	TwoWay    bool
	Suspect   bool // it has stopped answering, so other paths are preferred
	Cost      frame.Metric
	In, Out   float64 // the share of broadcasts that arrive from it, and at it
	RTT       time.Duration
	Heard     time.Duration // when it was last heard
	BitRate   frame.BitRate // zero if it is unknown
	Signal    int8          // in dBm, or zero if it is unknown
}

// Neighbors returns the nodes in range, in order of MAC and link.
func (n *Node) Neighbors() []Neighbor {
	var all []Neighbor
	for _, l := range n.neighbors.Links() {
		for _, nb := range l.Neighbors() {
			row := Neighbor{
				MAC: nb.Node, Name: n.profiles.Items(nb.Node).Brief().Name, Link: l.ID, Interface: l.Name, Addr: nb.Addr,
				TwoWay: nb.TwoWay(), Suspect: nb.Suspect(), Cost: frame.Infinity, RTT: nb.RTT(), Heard: nb.HeardAt(),
				BitRate: nb.BitRate(), Signal: nb.Signal(),
			}
			if row.In, row.Out = nb.Delivery(); row.TwoWay {
				row.Cost = nb.Cost()
			} else {
				row.Out = 0
			}
			all = append(all, row)
		}
	}
	order.SortStable(all, func(a, b Neighbor) int { return cmp.Or(a.MAC.Compare(b.MAC), cmp.Compare(a.Link, b.Link)) })
	return all
}

// A Route leads to a reachable node. The node's own has itself as the next hop, and no link.
type Route struct {
	Destination frame.MAC
	Name        string
	NextHop     frame.MAC
	Link        LinkID
	Interface   string
	Hops        int
	Metric      frame.Metric
	Sequence    frame.Sequence
	Protocols   []frame.Protocol
	Roles       frame.Roles
	// Until is when the route ends unless it is used. It is zero if it has no lifetime.
	Until time.Duration
	// Path is the whole way there, under DSR.
	Path frame.Path
}

// Routes returns the reachable nodes, this one included, in order of MAC.
func (n *Node) Routes() []Route { return n.routes(false) }

// KnownNodes returns those, and under a protocol that works on demand also the nodes whose routes have ended
// for lack of use. These have their last metric, and no link.
func (n *Node) KnownNodes() []Route { return n.routes(true) }

// Unreachable reports whether the route to a node has broken, or the search for it has failed. That is not so of a
// node that is idle, or forgotten.
func (n *Node) Unreachable(node frame.MAC) bool {
	route, known := n.router.Route(node)
	return known && route.Metric == frame.Infinity
}

func (n *Node) routes(withIdle bool) []Route {
	var all []Route
	for _, r := range n.sortedRoutes() {
		if r.Metric == frame.Infinity || r.Idle && !withIdle {
			continue
		}
		p := n.profiles.Items(r.Destination).Brief()
		row := Route{
			Destination: r.Destination, Name: p.Name, NextHop: r.Destination,
			Hops: int(r.Hops), Metric: r.Metric, Sequence: r.Sequence, Protocols: p.Protocols, Roles: p.Roles, Until: r.Until,
		}
		if r.Via != nil {
			row.NextHop, row.Link, row.Interface = r.Via.Node, r.Via.Link.ID, r.Via.Link.Name
		}
		if r.Source != nil {
			row.Path = slices.Clone(r.Source.Path)
		}
		all = append(all, row)
	}
	return all
}

func (n *Node) sortedRoutes() []routing.Route {
	return order.Sorted(n.router.Routes(), func(a, b routing.Route) int { return a.Destination.Compare(b.Destination) })
}

// BaseStation returns the base station that is the node's default route. It may be the node itself.
func (n *Node) BaseStation() (frame.MAC, bool) {
	return n.directory.Base, n.directory.Base != frame.MAC{}
}

// Gateway returns the gateway that the node's host should send IPv4 through. It may be the node itself.
func (n *Node) Gateway() (frame.MAC, bool) {
	return n.directory.Gateway, n.directory.Gateway != frame.MAC{}
}

// A Hop is one incarnation of a neighbor, on one link.
type Hop struct {
	Node frame.MAC
	Boot frame.BootID
	Link LinkID
	Addr frame.MAC
}

// NextHop returns where frames for another node go, if it is reachable.
func (n *Node) NextHop(destination frame.MAC) (Hop, bool) {
	route, _ := n.router.Route(destination)
	if via := route.Via; via != nil {
		return Hop{Node: via.Node, Boot: via.Boot, Link: via.Link.ID, Addr: via.Addr}, true
	}
	return Hop{}, false
}

// A HostEntry is one layer-3 address in the mesh, or a plain host of which none is known.
type HostEntry struct {
	Address netip.Addr
	MAC     frame.MAC
	VLAN    frame.VLAN
	Tenure  frame.Tenure
	Node    frame.MAC // the node that serves the host
	Name    string    // of that node
}

// Hosts returns the addresses of all reachable nodes, this one included, and of the hosts that they
// advertise, in order of VLAN, address and node.
func (n *Node) Hosts() []HostEntry {
	return order.SortedStable(n.AllHosts(), func(a, b HostEntry) int { return cmp.Or(cmp.Compare(a.VLAN, b.VLAN), a.Address.Compare(b.Address)) })
}

// AllHosts yields the same in order of node, without the memory for a list.
func (n *Node) AllHosts() iter.Seq[HostEntry] {
	return func(yield func(HostEntry) bool) {
		var entries []HostEntry
		for _, r := range n.sortedRoutes() {
			if r.Metric == frame.Infinity {
				continue
			}
			entries = appendHosts(entries[:0], r.Destination, n.profiles.Items(r.Destination).Profile())
			for _, entry := range entries {
				if !yield(entry) {
					return
				}
			}
		}
	}
}

func appendHosts(all []HostEntry, node frame.MAC, p frame.Profile) []HostEntry {
	for _, protocol := range p.Protocols {
		if protocol.Address.IsValid() {
			all = append(all, HostEntry{protocol.Address, node, protocol.VLAN, protocol.Tenure, node, p.Name})
		}
	}
	bound := map[frame.MAC]bool{}
	for _, b := range p.Bindings {
		all, bound[b.Host] = append(all, HostEntry{b.Address, b.Host, b.VLAN, frame.Given, node, p.Name}), true
	}
	for _, host := range p.Hosts {
		if !bound[host.MAC] && !host.Own {
			all = append(all, HostEntry{MAC: host.MAC, Node: node, Name: p.Name})
		}
	}
	return all
}

// UpdateInterval returns the current period between updates, or zero if the protocol has none.
func (n *Node) UpdateInterval() time.Duration { return n.router.UpdateInterval() }

// Drops returns how many frames and records have been dropped, for each reason that has occurred.
func (n *Node) Drops() map[string]uint64 { return n.drops.Map() }
