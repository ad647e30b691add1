package lan

import (
	"maps"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// Each plain host should be advertised by one node: the designated forwarder of the LAN that it is on. So a
// node lets go of a host that the directory has elsewhere, and a new designated forwarder adopts the hosts of
// the other members, which might stay silent for long.

// searchTime is how long a node that works on demand may take to find where a new host has been.
const searchTime = 2 * hostRetry

type roaming struct {
	checked *directory.View // what our hosts were last compared with
	// former is the designated forwarder before us, whose hosts are ours if it proves dead by formerUntil.
	former      frame.MAC
	formerUntil time.Duration
}

func (l *LAN) followHosts(now time.Duration, statusChanged bool) {
	r, d, wired := &l.roaming, l.directory.View(), l.status.isWired()
	adopts := !wired && l.status.Role == Designated
	if adopts && now < r.formerUntil && l.routes.Reach(r.former) != Healthy {
		l.adoptHosts(now, r.former)
		r.formerUntil = now
	}
	underBase := !wired && l.isBackup() && l.designated.isBase() // it is the default route, so it needs no list
	doubtful := d.HostsChangedSince(r.checked)
	if statusChanged || wired || underBase {
		doubtful = maps.Keys(l.hosts.byMAC)
	} else if d == r.checked {
		return
	}
	r.checked = d
	for mac := range doubtful {
		h := l.hosts.byMAC[mac]
		if h == nil {
			continue
		}
		at, located := d.Locate(mac)
		moved := located && at.Node != d.Self && at.Later(directory.Location{Node: d.Self, Host: h.Host})
		// That is the place that a new host has left, unless it has counted on from us.
		if moved && l.own.OnDemand && now-h.arrivedAt < searchTime && (h.Moves == 0 || at.Moves != h.Moves+1) {
			h.Moves, h.arrivedAt, moved = at.Moves+1, pace.LongAgo, false
			l.hosts.touch(h)
		}
		if moved || l.status.IsMember(mac) || underBase || wired && now-h.seenAt > wiredHostLife {
			l.hosts.remove(mac)
		}
	}
	for _, m := range l.members {
		if adopts && l.routes.Reach(m.node) == Healthy {
			l.adoptHosts(now, m.node)
		}
	}
}

// HostArrivedElsewhere says that another node has announced a host just now, so that its word is later than ours.
func (l *LAN) HostArrivedElsewhere(mac frame.MAC) {
	if h := l.hosts.byMAC[mac]; h != nil {
		h.arrivedAt = pace.LongAgo
	}
}

func (l *LAN) adoptHosts(now time.Duration, from frame.MAC) {
	d := l.directory.View()
	adopt := func(s carried.Sighting) {
		if at, _ := d.Locate(s.Host); at.Node == from && !l.status.IsMember(s.Host) && s.Host != l.own.Alias {
			l.advertise(now, s)
		}
	}
	p := d.Nodes.Get(from).Profile.Profile()
	for _, h := range p.Hosts {
		adopt(carried.Sighting{Host: h.MAC, Router: h.Router})
	}
	for _, b := range p.Bindings {
		adopt(carried.Sighting{Host: b.Host, VLAN: b.VLAN, Address: b.Address})
	}
}
