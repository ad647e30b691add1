package l2mesh

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan/groups"
)

// multicast is what the node knows of the listeners behind its TAP.
type multicast struct {
	*groups.Table
	queries    []frame.Group // for the next Publish
	ownChanged bool
}

func (m *multicast) note(now time.Duration, news forward.News) {
	for _, membership := range news.Memberships {
		m.Hear(now, membership)
	}
	for _, vlan := range news.VLANs {
		m.Watch(now, vlan)
	}
	if news.MembershipsLost {
		m.Overflow(now)
	}
	if news.MulticastRouter {
		m.HearRouter(now)
	}
	m.ownChanged = m.ownChanged || news.OwnGroups
}

// advanceMulticast keeps the listeners up to date, and returns the next deadline.
func (n *Node) advanceMulticast(now time.Duration) (deadline time.Duration) {
	m := &n.multicast
	m.queries, deadline = m.Advance(now, n.multicastSide())
	n.host.dirty = m.TakeChanged() || n.host.dirty
	return deadline
}

func (n *Node) multicastSide() groups.Side {
	view := n.side.view
	switch {
	case !n.host.Selective:
		return groups.Routed
	case !view.Attached:
		return groups.Alone
	case view.Listening:
		return groups.Unsure
	}
	for _, member := range view.Members {
		if route, _ := n.router.Route(member); route.Via == nil { // the LAN is the way to its part of the mesh
			return groups.Unsure
		}
	}
	return groups.LAN
}

// ask sends the queries that are due.
func (n *Node) ask(now time.Duration, sink Sink) {
	if m := &n.multicast; len(m.queries) > 0 {
		n.forwarder.Ask(now, m.queries, sink)
		m.queries = nil
	}
}

// indexGroups adds what a node needs of multicast, and returns the flags that the data path is to go by.
// Room is the number of groups that the index may yet take. A node whose own do not fit gets all.
func indexGroups(d *forward.Directory, node frame.MAC, p frame.Profile, room *int) frame.MulticastFlags {
	if len(p.Groups) > *room || len(p.Snooped) > groups.VLANLimit {
		p.Multicast, p.Groups = p.Multicast|frame.MulticastAll, nil
	}
	*room -= len(p.Groups)
	for _, g := range p.Groups {
		d.Groups[g] = append(d.Groups[g], node)
	}
	if p.Multicast != frame.MulticastAble {
		d.Unselective = append(d.Unselective, node)
	}
	return p.Multicast
}
