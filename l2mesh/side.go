package l2mesh

import (
	"maps"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward"
	"github.com/l2mesh/l2mesh/l2mesh/internal/hosts"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/segment"
)

// side is what the node knows of the LAN behind its TAP.
type side struct {
	segment *segment.Segment
	hosts   *hosts.Table
	// crowded says that frames from others than the node's own host come through the TAP.
	crowded   bool
	disguises disguises

	view   *forward.Side
	leader segment.Member // zero unless the mesh joins us to another member
	// former is the leader that we took over from, whose hosts are ours if it proves dead by formerUntil.
	former      frame.MAC
	formerUntil time.Duration

	beaconDue  bool
	beaconAt   time.Duration      // when one was last due
	served     map[frame.MAC]bool // nodes
	announced  *forward.State     // the one that served follows from
	reconciled *forward.Directory // the one that hosts was last checked against
}

func newSide(drops *drop.Counters) side {
	return side{
		segment: segment.New(drops), hosts: hosts.NewTable(drops), view: &forward.Side{}, announced: unannounced(),
		disguises: disguises{former: map[frame.MAC]time.Duration{}},
	}
}

// SharesLAN reports whether another node's TAP is known to be on the LAN behind ours.
func (n *Node) SharesLAN(node frame.MAC) bool {
	_, member := n.side.view.Members[node]
	return member
}

func (n *Node) noteSide(now time.Duration, news forward.News) {
	s := &n.side
	for _, beacon := range news.Beacons {
		s.segment.Hear(now, beacon.Node, beacon.Beacon)
	}
	s.crowded = s.crowded || len(news.Beacons) > 0 || len(news.Sightings) > 0
	if s.segment.Listening(now) {
		news.Sightings = nil // made before the forwarder knew to wait, so they may be another member's doing
	}
	if len(news.Sightings) > 0 {
		n.refreshDirectory(now)
	}
	for _, taken := range news.Taken {
		s.hosts.Yield(taken)
	}
	for _, sighting := range news.Sightings {
		n.noteSighting(now, sighting)
	}
}

// refresh has all that we serve announced again, if there are other members. A switch that had forgotten
// an address would give a member's own frames for it to both of us.
func (s *side) refresh() {
	if len(s.view.Members) > 0 {
		s.announced, s.served = unannounced(), nil
	}
}

func unannounced() *forward.State {
	return &forward.State{Directory: &forward.Directory{}, Side: &forward.Side{}}
}

// advanceSide keeps up the node's part on its LAN, and returns the next deadline.
func (n *Node) advanceSide(now time.Duration) time.Duration {
	s := &n.side
	attached := n.host.Attachment != Alone || s.crowded
	if !attached && !s.view.Attached && s.view.Beacon == n.host.beacon() {
		return pace.Never
	}
	if len(s.view.Members) > 0 && now-s.beaconAt > forward.StallPeriod {
		s.segment.Join(now)
	}
	beacon, deadline := s.segment.Advance(now)
	if beacon {
		s.beaconAt = now
	}
	s.beaconDue = s.beaconDue || beacon && attached
	n.electLeader(now)

	view := &forward.Side{
		Beacon: n.host.beacon(), Attached: attached, Listening: s.segment.Listening(now),
		Follower: s.leader.Node != frame.MAC{} && s.leader.Node != n.config.MAC, Members: map[frame.MAC]frame.MAC{},
	}
	for _, m := range s.segment.Members() {
		view.Members[m.Node] = m.Node
		if m.Alias.IsIndividual() {
			view.Members[m.Alias] = m.Node
		}
	}
	changed := !view.SameLAN(s.view)
	n.reconcileHosts(now, view, changed)
	if s.hosts.TakeChanged() {
		n.host.dirty, changed = true, true
	}
	if changed {
		view.Local, view.Full = s.hosts.Flags(), s.hosts.Len() >= hosts.Limit
		s.view, n.state = view, nil
	}
	return deadline
}

func (n *Node) electLeader(now time.Duration) {
	s := &n.side
	var peers []segment.Member
	for _, m := range s.segment.Members() {
		if route, _ := n.router.Route(m.Node); route.Healthy() {
			peers = append(peers, m)
		}
	}
	var leader segment.Member
	if len(peers) > 0 {
		leader = segment.Leader(segment.Member{Node: n.config.MAC, Beacon: n.host.beacon()}, peers)
	}
	if leader.Node != s.leader.Node {
		n.host.dirty = true
		if s.view.Follower {
			s.former, s.formerUntil = s.leader.Node, now+takeoverPeriod
		}
	}
	s.leader = leader
}

// announce sends the queries and the beacon that are due, and one for each node and host that we have begun to serve,
// or that another member has bid for. So switches relearn after a takeover, and the bridge that a host has roamed from.
func (n *Node) announce(now time.Duration, sink Sink) {
	n.ask(now, sink)
	s := &n.side
	bids := len(s.served)
	if s.beaconDue {
		s.beaconDue = false
		n.forwarder.SendBeacon(now, sink)
		if len(s.view.Members) > 0 {
			maps.DeleteFunc(s.served, func(node frame.MAC, _ bool) bool { return n.forwarder.Outbid(now, node) })
		}
	}
	if s.announced == n.state && len(s.served) == bids || !s.view.Attached {
		return
	}
	before, served := s.announced, n.state.ServedNodes()
	var fresh []frame.MAC
	for node := range served {
		if !s.served[node] {
			fresh = append(fresh, node)
		}
	}
	if len(fresh) > 0 || before.Directory != n.state.Directory || before.Side != n.state.Side {
		for host, at := range n.state.Hosts {
			// A host may have come and gone before the directory showed it here.
			released := before.Local[host] != nil && n.state.Local[host] == nil
			// Those of a leader whose beacons have just stopped are still on this LAN.
			orphaned := at.Node == s.former && now < s.formerUntil
			if served[at.Node] && !orphaned && (released || !s.served[before.Hosts[host].Node]) {
				fresh = append(fresh, host)
			}
		}
	}
	s.announced, s.served = n.state, served
	slices.SortFunc(fresh, frame.MAC.Compare)
	for _, mac := range fresh {
		n.forwarder.Announce(now, mac, sink)
	}
}
