package l2mesh

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/arpproxy"
	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// contestPeriod is how long the proxy leaves an address to its holders after it gained another. The
// newcomer may have taken over from a node that died, and whose route has yet to time out.
const contestPeriod = 12 * time.Second

const (
	// indexLimit is the most addresses, hosts and groups in the index, each. Others are found by flooding.
	indexLimit = 1 << 16
	// maxHolders is the most holders of one address among which the proxy chooses.
	maxHolders = 64
	// The index is rebuilt at most once in minRest, plus restPerByte for each byte of profiles.
	minRest     = 40 * time.Millisecond
	restPerByte = 200 * time.Nanosecond
)

// A directory is the data path's index of all profiles.
type directory struct {
	*forward.Directory
	validUntil time.Duration
	restUntil  time.Duration
	contests   map[forward.Address]contest
}

// A contest is the state of an address with several holders.
type contest struct {
	holders []forward.Holder
	until   time.Duration
}

func (n *Node) refreshDirectory(now time.Duration) {
	if n.noteChanges(); now < n.directory.validUntil {
		return
	}
	index, earlier := n.indexProfiles(), n.directory.contests
	d := directory{Directory: index, validUntil: pace.Never, contests: map[forward.Address]contest{}}
	d.restUntil = now + minRest + time.Duration(n.profiles.Size())*restPerByte
	for address, holders := range index.Holders {
		if len(holders) < 2 {
			continue
		}
		c := earlier[address]
		if slices.ContainsFunc(holders, func(h forward.Holder) bool { return !slices.Contains(c.holders, h) }) {
			c.until = now + contestPeriod
		}
		d.contests[address] = contest{holders, c.until}
		if now < c.until {
			delete(index.Holders, address)
			d.validUntil = min(d.validUntil, c.until)
		}
	}
	n.directory, n.state = d, nil
}

func (n *Node) indexProfiles() *forward.Directory {
	d := &forward.Directory{
		Self: n.config.MAC, Holders: map[forward.Address][]forward.Holder{},
		Hosts: map[frame.MAC]forward.Location{}, Nodes: map[frame.MAC]forward.Node{}, Groups: map[frame.Group][]frame.MAC{},
	}
	routes := n.sortedRoutes()
	profiles, groupRoom := make([]frame.Profile, len(routes)), indexLimit
	for i, route := range routes {
		profiles[i] = n.profiles.Items(route.Destination).Profile()
		profiles[i].Multicast = indexGroups(d, route.Destination, profiles[i], &groupRoom)
		indexNode(d, route.Destination, profiles[i])
	}
	for i, route := range routes {
		indexBindings(d, route.Destination, profiles[i])
	}
	return d
}

func indexNode(d *forward.Directory, node frame.MAC, p frame.Profile) {
	if p.Roles&frame.RoleListener != 0 && node != d.Self {
		d.Listeners = append(d.Listeners, node)
	}
	d.Nodes[node] = forward.Node{
		Roles: p.Roles & (frame.RoleBaseStation | frame.RoleStranded), Base: p.Base, Segment: p.Segment, Salt: p.Salt,
		Multicast: p.Multicast, Snooped: p.Snooped,
	}
	holder := forward.Holder{Node: node, Association: arpproxy.Association{MAC: node, Router: p.Roles&frame.RoleRouter != 0}}
	for _, protocol := range p.Protocols {
		addHolder(d, forward.Address{VLAN: protocol.VLAN, IP: protocol.Address}, holder)
	}
	for _, host := range p.Hosts {
		here := forward.Location{Node: node, Moves: host.Moves}
		if other, claimed := d.Hosts[host.MAC]; host.MAC.IsIndividual() && (!claimed && len(d.Hosts) < indexLimit || claimed && later(here, other)) {
			d.Hosts[host.MAC] = here
		}
	}
}

// indexBindings adds the addresses of the hosts whose latest location is the given node.
func indexBindings(d *forward.Directory, node frame.MAC, p frame.Profile) {
	routers := map[frame.MAC]bool{}
	for _, host := range p.Hosts {
		if host.Router {
			routers[host.MAC] = true
		}
	}
	for _, b := range p.Bindings {
		if d.Hosts[b.Host].Node == node {
			holder := forward.Holder{Node: node, Association: arpproxy.Association{MAC: b.Host, Router: routers[b.Host]}}
			addHolder(d, forward.Address{VLAN: b.VLAN, IP: b.Address}, holder)
		}
	}
}

func addHolder(d *forward.Directory, address forward.Address, holder forward.Holder) {
	holders := d.Holders[address]
	if address.IP.IsValid() && len(d.Holders) < indexLimit && len(holders) < maxHolders && !slices.Contains(holders, holder) {
		d.Holders[address] = append(holders, holder)
	}
}
