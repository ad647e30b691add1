package lan

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
)

// MemberLimit is the most other members.
const MemberLimit = 64

// A member is another node on our LAN, with what its beacons say.
type member struct {
	node frame.MAC
	frame.Beacon
}

func (m member) isBase() bool { return m.Roles&frame.RoleBaseStation != 0 }

// outranks says who wins the election: a base station, and among equals the lower MAC.
func (m member) outranks(other member) bool {
	if m.isBase() != other.isBase() {
		return m.isBase()
	}
	return m.node.Compare(other.node) < 0
}

type heardMember struct {
	member
	at time.Duration
}

// listen starts the Listening role.
func (l *LAN) listen(now time.Duration) { l.listenUntil, l.nextBeacon = now+listenPeriod, now }

// hear notes a beacon. That of a new member is answered at once.
func (l *LAN) hear(now time.Duration, m member) {
	switch i := slices.IndexFunc(l.members, func(known heardMember) bool { return known.node == m.node }); {
	case i >= 0:
		l.members[i] = heardMember{m, now}
	case len(l.members) >= MemberLimit:
		l.port.Drops.Add(drop.NeighborLimit)
	default:
		l.members, l.nextBeacon = append(l.members, heardMember{m, now}), now
	}
}

// advanceMembers forgets the silent ones, says whether a beacon is due, and returns the next deadline.
func (l *LAN) advanceMembers(now time.Duration) (beacon bool, deadline time.Duration) {
	if len(l.status.Members) > 0 && now-l.lastBeacon > stallPeriod {
		l.listen(now)
	}
	l.members = slices.DeleteFunc(l.members, func(m heardMember) bool { return now-m.at >= memberTimeout })
	if beacon = now >= l.nextBeacon; beacon {
		switch l.lastBeacon = now; {
		case now < l.listenUntil:
			l.nextBeacon = min(now+listenInterval, l.listenUntil)
		case len(l.members) > 0:
			l.nextBeacon = now + beaconInterval
		default:
			l.nextBeacon = now + loneBeaconInterval
		}
	}
	deadline = l.nextBeacon
	for _, m := range l.members {
		deadline = min(deadline, m.at+memberTimeout)
	}
	return beacon, deadline
}

// elect returns the designated forwarder among this node and the members that it has a healthy route to, or
// zero if it has none. Another member is in another part of the mesh, which needs a forwarder of its own.
func (l *LAN) elect() (winner member) {
	for _, m := range l.members {
		if l.routes.Reach(m.node) != Healthy {
			continue
		}
		if winner == (member{}) {
			winner = member{l.port.Self, l.own.beacon()}
		}
		if m.outranks(winner) {
			winner = m.member
		}
	}
	return winner
}
