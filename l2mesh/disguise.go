package l2mesh

import (
	"maps"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// When the MAC of the TAP or its bridge changes, the host's frames look like a plain host's until SetHost
// tells of it. The node must not take them for a rival's claim to its addresses.
const (
	// claimDelay is how long such a claim waits for that news. At most claimLimit wait.
	claimDelay = 500 * time.Millisecond
	claimLimit = 64
	// formerMACLife is how long frames from a MAC that the host has given up may still be read.
	formerMACLife = time.Second
)

type claim struct {
	carried.Sighting
	until time.Duration
}

type disguises struct {
	claims []claim                     // the oldest first
	former map[frame.MAC]time.Duration // when the host gave each up
}

// changeHostMAC is called before the host takes another MAC.
func (n *Node) changeHostMAC(now time.Duration, mac frame.MAC) {
	former := n.side.disguises.former
	maps.DeleteFunc(former, func(_ frame.MAC, at time.Duration) bool { return now-at >= formerMACLife })
	former[n.host.MAC] = now
	n.side.hosts.RemoveIf(func(h frame.Host, _ time.Duration) bool { return h.MAC == mac })
}

// noteSighting learns what was seen of a host behind the TAP, but an address of ours only after claimDelay.
func (n *Node) noteSighting(now time.Duration, s carried.Sighting) {
	d := &n.side.disguises
	if at, former := d.former[s.Host]; s.Host == n.host.MAC || former && now-at < formerMACLife {
		return
	}
	ours := func(p frame.Protocol) bool { return p.Address == s.Address && p.VLAN == s.VLAN }
	if s.Address.IsValid() && slices.ContainsFunc(n.host.Protocols, ours) {
		d.hold(claim{s, now + claimDelay})
		s = carried.Sighting{Host: s.Host}
	}
	hosts := n.side.hosts.Len()
	if n.side.hosts.Learn(now, s, n.movesTo(s.Host)); n.side.hosts.Len() > hosts {
		n.multicast.Arrival(now)
	}
}

func (d *disguises) hold(c claim) {
	if len(d.claims) < claimLimit && !slices.ContainsFunc(d.claims, func(held claim) bool { return held.Sighting == c.Sighting }) {
		d.claims = append(d.claims, c)
	}
}

// releaseClaims learns those that have waited, if their senders still are plain hosts of ours. It returns
// the next deadline.
func (n *Node) releaseClaims(now time.Duration) time.Duration {
	for d := &n.side.disguises; len(d.claims) > 0; d.claims = d.claims[1:] {
		c := d.claims[0]
		if now < c.until {
			return c.until
		}
		if n.side.hosts.Flags()[c.Host] != nil {
			n.side.hosts.Learn(now, c.Sighting, n.movesTo(c.Host))
		}
	}
	return pace.Never
}
