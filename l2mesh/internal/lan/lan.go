// Package lan holds the rules for the LAN behind a node's TAP: its plain hosts, and the other nodes on it.
//
// Two nodes whose TAPs share a LAN are joined twice, by the LAN and by the mesh. If both forwarded
// everything, each broadcast would circle for ever. So such nodes, the members, find each other by beacons
// and elect one designated forwarder:
//
//	           gets a LAN              wins the election
//	Detached ─────────────► Listening ───────────────────► Designated
//	                          ▲   │                          ▲     │
//	     rejoins its LAN, or  │   │        the winner leaves │     │ a preferred member
//	     was stalled          │   │             the election │     │ appears
//	    (from either role) ───┘   │    loses it              │     ▼
//	                              └────────────────────────► Backup
//
// docs/internals/lans.md lists every transition. members.go has beacons and the election, and view.go says who
// forwards what. Three more rules cover what the election cannot:
//
//   - beacon.go: what one member puts on the LAN, no other takes back into the mesh.
//   - assert.go: if two members think for a moment that they serve a node, only one delivers its floods.
//   - duplicate.go: a flood that has entered the mesh twice crosses each TAP once.
//
// A LAN belongs to the node's goroutine. The data path applies the rules through a Pass.
package lan

import (
	"iter"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/paged"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan/groups"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// An Own is what the node's owner says of the TAP.
type Own struct {
	// HasLAN says that the TAP is bridged to a LAN that works.
	HasLAN bool
	// Roles is that of a base station, of a stranded one, or none.
	Roles frame.Roles
	// Alias is the MAC that the node's own host sends from, if that is not the node's.
	Alias     frame.MAC
	Protocols []frame.Protocol
	// Selective says that the hosts tell of their multicast groups.
	Selective bool
	// Preload says that the TAP's bridge is to be told where nodes are; see bridge.go.
	Preload bool
	// OnDemand says that the directory has only the nodes that were looked for.
	OnDemand bool
}

func (o Own) beacon() frame.Beacon { return frame.Beacon{Alias: o.Alias, Roles: o.Roles} }

// A LAN is what a node knows of the LAN behind its TAP.
type LAN struct {
	// Groups has the multicast listeners behind the TAP.
	Groups *groups.Table

	port      *Port
	routes    Routes
	directory *directory.Directory
	own       Own
	// seen says that frames from others than the node's own host come through the TAP, so there is a LAN after all.
	seen bool

	members                             []heardMember
	listenUntil, lastBeacon, nextBeacon time.Duration
	beaconDue                           bool
	status                              Status
	designated                          member // zero unless the mesh joins us to another member

	hosts     *hostTable
	learning  learning
	roaming   roaming
	announcer announcer
	bridge    bridge

	queries []frame.Group // for the next Publish
	changed bool
	view    *View // nil when out of date
}

// New returns the LAN of a Detached node. Routes are the node's own, as they are at each moment.
func New(port *Port, routes Routes, d *directory.Directory) *LAN {
	return &LAN{
		Groups: groups.NewTable(), port: port, routes: routes, directory: d, hosts: newHostTable(port.Drops),
		listenUntil: pace.LongAgo, lastBeacon: pace.LongAgo, nextBeacon: pace.LongAgo,
		learning: learning{formerMACs: map[frame.MAC]time.Duration{}}, roaming: roaming{checked: d.View()},
	}
}

// Set says what the TAP has now.
func (l *LAN) Set(now time.Duration, own Own) {
	if own.HasLAN && (!l.own.HasLAN || own.Roles != l.own.Roles) {
		l.listen(now)
	}
	if own.Alias != l.own.Alias {
		l.changeAlias(now, own.Alias)
	}
	l.own = own
}

// Rejoin says that the TAP, its bridge or the bridge's port has been away, however briefly.
func (l *LAN) Rejoin(now time.Duration) {
	if l.own.HasLAN {
		l.listen(now)
	}
	l.bridge.rejoined = true
}

// Late says by how much the node has missed its deadline. A member may have joined and taken over during
// a stall, even if we knew of none, and its beacons may be lost with all else that has queued up.
func (l *LAN) Late(now, by time.Duration) {
	if by > stallPeriod && l.status.Role != Detached {
		l.listen(now)
	}
}

// ReachChanged says that the route to a node has changed.
func (l *LAN) ReachChanged(node frame.MAC) {
	if l.status.Role != Detached || l.own.Preload {
		l.announcer.rerouted = append(l.announcer.rerouted, node)
	}
}

// IsMember reports whether another node's TAP is known to be on our LAN.
func (l *LAN) IsMember(node frame.MAC) bool { return l.status.IsMember(node) }

// Members yields the other nodes on our LAN.
func (l *LAN) Members() iter.Seq[frame.MAC] {
	return func(yield func(frame.MAC) bool) {
		for _, m := range l.members {
			if !yield(m.node) {
				return
			}
		}
	}
}

// Advance takes in what the data path has seen, runs the timers, and returns the next deadline.
func (l *LAN) Advance(now time.Duration) (deadline time.Duration) {
	if news, ok := l.port.takeNews(); ok {
		for _, m := range news.beacons {
			l.hear(now, m)
		}
		if news.asserted {
			l.nextBeacon = now
		}
		l.seen = l.seen || len(news.beacons) > 0 || len(news.sightings) > 0
		l.learn(now, news)
	}
	deadline = min(l.learnDelayed(now), l.settleDoubts(now), l.advanceRole(now), l.bridge.deadline(now))
	if l.hosts.takeChanged() {
		l.changed, l.view = true, nil
	}
	queries, queryAt := l.Groups.Advance(now, l.groupsSide())
	l.queries = queries
	return min(deadline, queryAt)
}

func (l *LAN) advanceRole(now time.Duration) time.Duration {
	attached := l.own.HasLAN || l.own.Roles != 0 || l.seen
	if !attached && l.status.Role == Detached && l.status.Beacon == l.own.beacon() {
		return pace.Never
	}
	beacon, deadline := l.advanceMembers(now)
	l.beaconDue = l.beaconDue || beacon && attached

	designated := l.elect()
	if designated.node != l.designated.node {
		if l.changed = true; l.isBackup() {
			l.roaming.former, l.roaming.formerUntil = l.designated.node, now+takeoverPeriod
		}
	}
	l.designated = designated

	status := Status{Role: Designated, Beacon: l.own.beacon(), Members: map[frame.MAC]frame.MAC{}, since: l.listenUntil}
	switch {
	case !attached:
		status.Role = Detached
	case now < l.listenUntil:
		status.Role = Listening
	case l.isBackup():
		status.Role = Backup
	}
	for _, m := range l.members {
		if status.Members[m.node] = m.node; m.Alias.IsIndividual() {
			status.Members[m.Alias] = m.node
		}
	}
	changed := !status.equal(l.status)
	if changed {
		l.status, l.view = status, nil
	}
	l.followHosts(now, changed)
	return deadline
}

// isBackup reports whether another member has won the election.
func (l *LAN) isBackup() bool { return l.designated != member{} && l.designated.node != l.port.Self }

func (l *LAN) groupsSide() groups.Side {
	switch {
	case !l.own.Selective:
		return groups.Routed
	case l.status.Role == Detached:
		return groups.Alone
	case l.status.Role == Listening, l.status.split(l.routes):
		return groups.Unsure
	}
	return groups.LAN
}

// Age forgets what has not been seen for long. It needs calling about once a minute. Quiet says that the TAP
// has long shown nobody but the node's own host.
func (l *LAN) Age(now time.Duration, quiet bool) {
	l.seen = l.seen && !quiet
	l.hosts.age(now)
	if l.hosts.takeChanged() {
		l.view = nil
	}
	// A switch that had forgotten an address would give a member's own frames for it to both of us.
	if len(l.status.Members) > 0 {
		l.announcer.view = nil
	}
}

// TakeChanged reports whether Describe may say something new since the last call.
func (l *LAN) TakeChanged() bool {
	changed := l.Groups.TakeChanged() || l.changed
	l.changed = false
	return changed
}

// Describe returns the LAN's part of the node's profile: the designated forwarder, and the plain hosts.
func (l *LAN) Describe() (designated frame.MAC, hosts paged.Items) {
	return l.designated.node, l.hosts.describe()
}

// View returns what the data path is to go by, given its routes. It is the same pointer until something changes.
func (l *LAN) View(routes Routes) *View {
	if d := l.directory.View(); l.view == nil || l.view.Directory != d || l.view.routes != routes {
		l.view = &View{Status: l.status, Directory: d, routes: routes, local: l.hosts.active.Freeze()}
	}
	return l.view
}

// Publish sends the node's own frames for the TAP, by the view that the data path now has.
func (l *LAN) Publish(p Pass) {
	l.preload(p)
	if len(l.queries) > 0 {
		p.query(l.queries)
		l.queries = nil
	}
	reassert := l.beaconDue
	if l.beaconDue {
		l.beaconDue = false
		p.sendBeacon(frame.BeaconSource(p.Self))
		p.aliveAt.Store(int64(p.Now))
	}
	l.announce(p, reassert)
}
