// Package groups keeps the multicast groups that have listeners behind a node's TAP.
//
// A host reports a group when it joins, and then only when asked. So without a querier, one that joined before
// the node started would never be heard of. The node therefore asks by itself, and needs every group until the
// answers are in. Whenever it cannot be sure, it needs every group too.
package groups

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// Limit is the most groups that a node lists.
	Limit = 256
	// VLANLimit is the most tagged VLANs in which it asks.
	VLANLimit = directory.VLANLimit
	// ListenerLimit is the most pairs of a group and a host.
	ListenerLimit = 4096
	// checkLimit is the most queries for single groups that wait.
	checkLimit = 256

	// answerTime covers two queries and their answers.
	answerTime = 2*carried.ResponseTime + 500*time.Millisecond
	// A listener is kept for listenerLife after its last report. One that has never answered may be behind a
	// firewall that drops queries, so its silence says little and it is kept for deafLife.
	listenerLife = 3*carried.QueryInterval + answerTime
	deafLife     = 24 * time.Hour
	routerLife   = 10 * time.Minute
	// arrivalSpacing is the least time from one general query to that for a new host.
	arrivalSpacing = 5 * time.Second
)

// A Side says what is behind the TAP.
type Side uint8

// The sides.
const (
	// Routed is a multicast router, or a host that does not tell of its groups.
	Routed Side = iota
	// Unsure is a LAN on which the node has no settled part.
	Unsure
	// LAN is any other LAN.
	LAN
	// Alone is only the node's own host.
	Alone
)

// A listener is a host in a group. Those of the legacy protocols are one, without a MAC.
type listener struct {
	frame.Group
	host frame.MAC
}

type state struct {
	until   time.Duration
	answers bool
}

// A check is a query for a group that a host has joined or left.
type check struct {
	frame.Group
	at time.Duration
}

// A Table holds the listeners, and says when to ask for them.
type Table struct {
	side      Side
	listeners map[listener]state
	knownAt   map[frame.VLAN]time.Duration // for each VLAN in which we ask, when the first answers are in
	checks    []check

	routerUntil, fullUntil   time.Duration
	askedAt, askAt, interval time.Duration // of general queries
	sweepAt                  time.Duration // nothing runs out before it
	changed                  bool
}

// News is what the data path has seen behind the TAP.
type News struct {
	// Memberships are what hosts have reported, and Lost says that there were more.
	Memberships []carried.Membership
	Lost        bool
	// Router says that a multicast router or a querier has shown itself.
	Router bool
	// VLANs have streams, and are not yet snooped.
	VLANs []frame.VLAN
}

// NewTable returns a table for a side that is Routed.
func NewTable() *Table {
	return &Table{
		listeners: map[listener]state{}, knownAt: map[frame.VLAN]time.Duration{0: pace.Never},
		routerUntil: pace.LongAgo, fullUntil: pace.LongAgo, askedAt: pace.LongAgo, sweepAt: pace.Never,
	}
}

// Learn takes in news.
func (t *Table) Learn(now time.Duration, news News) {
	for _, m := range news.Memberships {
		t.hear(now, m)
	}
	for _, vlan := range news.VLANs {
		t.watch(now, vlan)
	}
	if news.Lost {
		t.overflow(now)
	}
	if news.Router {
		t.hearRouter(now)
	}
}

// hear notes what a host says of a listed group.
func (t *Table) hear(now time.Duration, m carried.Membership) {
	key := listener{m.Group, m.Host}
	if m.Legacy { // the host may have joined before it fell back to that
		if m.Leaves {
			t.doubt(now, key)
		} else {
			delete(t.listeners, key)
		}
		key.host = frame.MAC{}
	}
	s, known := t.listeners[key]
	switch {
	case m.Leaves:
		t.doubt(now, key)
	case !known && len(t.listeners) >= ListenerLimit:
		t.overflow(now)
	default:
		s.answers = s.answers || m.Answer || m.Legacy && known && now-t.askedAt < answerTime
		if s.until = now + deafLife; s.answers {
			s.until = now + listenerLife
		}
		t.listeners[key], t.sweepAt, t.changed = s, min(t.sweepAt, s.until), t.changed || !known
		if t.watch(now, m.VLAN); !known && !m.Answer && !m.Legacy && len(t.checks) < checkLimit {
			t.checks = append(t.checks, check{m.Group, now}) // to learn whether it answers
		}
	}
}

// doubt ends a listener unless it answers. It may stand for other hosts, or have left only some sources.
func (t *Table) doubt(now time.Duration, key listener) {
	if s, known := t.listeners[key]; known && s.until > now+answerTime && len(t.checks) < checkLimit {
		s.until = now + answerTime
		t.listeners[key], t.sweepAt = s, min(t.sweepAt, s.until)
		t.checks = append(t.checks, check{key.Group, now}, check{key.Group, now + carried.ResponseTime})
	}
}

// overflow notes that a report has found no room.
func (t *Table) overflow(now time.Duration) {
	t.changed = t.changed || now >= t.fullUntil
	t.fullUntil = now + deafLife
	t.sweepAt = min(t.sweepAt, t.fullUntil)
}

// hearRouter notes a multicast router or a querier. Switches send reports to that, and perhaps not to us.
func (t *Table) hearRouter(now time.Duration) {
	t.routerUntil = now + routerLife
	t.sweepAt = min(t.sweepAt, t.routerUntil)
}

// watch adds a VLAN to those in which we ask.
func (t *Table) watch(now time.Duration, vlan frame.VLAN) {
	if _, watched := t.knownAt[vlan]; !watched && len(t.knownAt) <= VLANLimit {
		t.start(now, vlan)
	}
}

func (t *Table) start(now time.Duration, vlan frame.VLAN) {
	t.knownAt[vlan], t.sweepAt = now+answerTime, min(t.sweepAt, now+answerTime)
	t.askAt, t.interval = now, carried.ResponseTime
}

// Arrival notes a new host, which may have joined its groups elsewhere.
func (t *Table) Arrival(now time.Duration) {
	t.askAt = min(t.askAt, max(now, t.askedAt+arrivalSpacing))
}

// Advance returns the groups to ask for now, with an unspecified address for all, and the next deadline.
func (t *Table) Advance(now time.Duration, side Side) (queries []frame.Group, deadline time.Duration) {
	if now < t.routerUntil {
		side = Routed
	}
	if side != t.side {
		t.side, t.changed = side, true
		for vlan := range t.knownAt {
			t.start(now, vlan)
		}
	}
	if now >= t.sweepAt {
		t.sweep(now)
	}
	if side == Routed || side == Unsure {
		t.checks = nil
		return nil, t.sweepAt
	}
	deadline = t.sweepAt
	t.checks = slices.DeleteFunc(t.checks, func(c check) bool {
		if now < c.at {
			deadline = min(deadline, c.at)
			return false
		}
		queries = append(queries, c.Group)
		return true
	})
	// Alone, a node asks once for a silent macvlan, and then only to keep those that it has heard of.
	if side == Alone && len(t.listeners) == 0 && t.interval > carried.ResponseTime {
		return queries, deadline
	}
	if now >= t.askAt {
		for _, vlan := range slices.Sorted(maps.Keys(t.knownAt)) {
			queries = append(queries, frame.Group{VLAN: vlan, Address: netip.IPv4Unspecified()}, frame.Group{VLAN: vlan, Address: netip.IPv6Unspecified()})
		}
		// The interval grows, since a switch may take half a minute to open our port.
		t.askedAt, t.askAt, t.interval = now, now+t.interval, min(2*t.interval, carried.QueryInterval)
	}
	return queries, min(deadline, t.askAt)
}

func (t *Table) sweep(now time.Duration) {
	due := t.sweepAt
	t.sweepAt = pace.Never
	over := func(at time.Duration) bool {
		if now < at {
			t.sweepAt = min(t.sweepAt, at)
		}
		t.changed = t.changed || due <= at && at <= now
		return at <= now
	}
	maps.DeleteFunc(t.listeners, func(_ listener, s state) bool { return over(s.until) })
	for _, at := range t.knownAt {
		over(at)
	}
	over(t.routerUntil)
	over(t.fullUntil)
}

// TakeChanged reports whether Describe may say something new since the last call.
func (t *Table) TakeChanged() bool {
	changed := t.changed
	t.changed = false
	return changed
}

// Describe adds to a profile what the node needs, given the groups of its own host.
func (t *Table) Describe(now time.Duration, p *frame.Profile, own []frame.Group) {
	groups := map[frame.Group]bool{}
	for l := range t.listeners {
		groups[l.Group] = true
	}
	for _, g := range own {
		if carried.Listed(g.Address) {
			groups[g] = true
		}
	}
	switch p.Multicast = frame.MulticastAble; {
	case t.side == Routed:
		p.Multicast |= frame.MulticastAll | frame.MulticastRouter
	case t.side == Unsure, t.side == LAN && now < t.knownAt[0], now < t.fullUntil, len(groups) > Limit:
		p.Multicast |= frame.MulticastAll
	case t.side == LAN:
		p.Multicast |= frame.MulticastTagged
		for vlan, at := range t.knownAt {
			if vlan != 0 && now >= at {
				p.Snooped = append(p.Snooped, vlan)
			}
		}
		fallthrough
	default:
		p.Groups = slices.Collect(maps.Keys(groups))
	}
}
