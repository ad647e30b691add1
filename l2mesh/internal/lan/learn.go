package lan

import (
	"maps"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// When the MAC of the TAP or its bridge changes, the node's own host looks like a plain one until the owner
// tells of it. If the node advertised that host at once, its own addresses would seem to be taken. So a plain
// host with an address of the node's is believed only after ownAddressDelay.

// delayedLimit is the most such sightings that wait.
const delayedLimit = 64

type delayedSighting struct {
	carried.Sighting
	until time.Duration
}

type learning struct {
	delayed    []delayedSighting           // the oldest first
	doubts     []doubt                     // likewise
	formerMACs map[frame.MAC]time.Duration // of the node's own host, and when it gave each up
}

// changeAlias is called before the node's own host takes another MAC.
func (l *LAN) changeAlias(now time.Duration, alias frame.MAC) {
	maps.DeleteFunc(l.learning.formerMACs, func(_ frame.MAC, at time.Duration) bool { return now-at >= formerMACLife })
	l.learning.formerMACs[l.own.Alias] = now
	l.hosts.remove(alias)
}

// learn takes in what the data path has seen of plain hosts.
func (l *LAN) learn(now time.Duration, n news) {
	for _, s := range n.taken {
		l.hosts.yield(s)
	}
	if now < l.listenUntil {
		return // they were seen before the data path knew to wait, and may be another member's doing
	}
	for _, d := range n.doubts {
		l.learning.doubts = withDoubt(l.learning.doubts, d)
	}
	for _, s := range n.sightings {
		if at, former := l.learning.formerMACs[s.Host]; s.Host == l.own.Alias || former && now-at < formerMACLife {
			continue
		}
		ours := func(p frame.Protocol) bool { return p.Address == s.Address && p.VLAN == s.VLAN }
		if s.Address.IsValid() && slices.ContainsFunc(l.own.Protocols, ours) {
			l.learning.delay(delayedSighting{s, now + ownAddressDelay})
			s = carried.Sighting{Host: s.Host}
		}
		if l.advertise(now, s) {
			l.Groups.Arrival(now)
		}
	}
}

// advertise reports whether the host is new here. Its count of moves then beats all its other locations.
func (l *LAN) advertise(now time.Duration, s carried.Sighting) bool {
	return l.hosts.learn(now, s, l.directory.View().NextMoves(s.Host))
}

func (l *learning) delay(s delayedSighting) {
	if len(l.delayed) < delayedLimit && !slices.ContainsFunc(l.delayed, func(d delayedSighting) bool { return d.Sighting == s.Sighting }) {
		l.delayed = append(l.delayed, s)
	}
}

// learnDelayed believes those that have waited, if their senders still are plain hosts of ours. It returns
// the next deadline.
func (l *LAN) learnDelayed(now time.Duration) time.Duration {
	for q := &l.learning.delayed; len(*q) > 0; *q = (*q)[1:] {
		s := (*q)[0]
		if now < s.until {
			return s.until
		}
		if l.hosts.byMAC[s.Host] != nil {
			l.advertise(now, s.Sighting)
		}
	}
	return pace.Never
}
