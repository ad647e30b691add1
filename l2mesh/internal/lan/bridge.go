package lan

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// A bridge that does not know an address sends our own host's frames for it both to the TAP and to the LAN,
// where another member carries them too, so they arrive twice. We therefore preload the bridge: we give it a frame
// from each node's address when its route appears, and from each node and host when the bridge has rejoined its
// LAN. The frames are for our own MAC, so no other member sees them.
//
// That is wrong for hosts which turn out to be on our LAN, and the bridge must forget those again: a member's,
// and our own, whose frames may have come through the mesh while we were away.

type bridge struct {
	rejoined bool
	since    time.Duration
	then     *directory.View
	// unsure has the nodes whose hosts the bridge may yet have to forget.
	unsure []frame.MAC
}

// preload sends the frames that are due.
func (l *LAN) preload(p Pass) {
	b := &l.bridge
	tell := func(address frame.MAC) {
		if l.own.Preload {
			p.Sink.Deliver(p.controlFrame(p.Self, address))
		}
	}
	for _, node := range l.announcer.rerouted {
		if p.routes.Reach(node) > Lost && !p.IsMember(node) {
			tell(node)
		}
	}
	if !b.rejoined {
		return
	}
	*b = bridge{since: p.Now, then: p.Directory, unsure: []frame.MAC{p.Self}}
	for node := range p.Directory.Nodes.All() {
		if l.own.Preload && p.routes.Reach(node) > Lost {
			b.unsure = append(b.unsure, node)
		}
	}
	slices.SortFunc(b.unsure[1:], frame.MAC.Compare)
	for _, node := range b.unsure[1:] {
		tell(node)
		for _, host := range b.hostsOf(node) {
			tell(host)
		}
	}
}

func (b *bridge) hostsOf(node frame.MAC) (hosts []frame.MAC) {
	for _, h := range b.then.Nodes.Get(node).Profile.Profile().Hosts {
		hosts = append(hosts, h.MAC)
	}
	return hosts
}

// deadline returns when the members have heard of us, and send our LAN's frames through the mesh no more.
func (b *bridge) deadline(now time.Duration) time.Duration {
	if at := b.since + beaconInterval; len(b.unsure) > 0 && now < at {
		return at
	}
	return pace.Never
}

// TakeMisplaced returns the hosts that the bridge may wrongly look for behind the TAP.
func (l *LAN) TakeMisplaced(now time.Duration) (hosts []frame.MAC) {
	b := &l.bridge
	b.unsure = slices.DeleteFunc(b.unsure, func(node frame.MAC) bool {
		onLAN := l.IsMember(node) || node == l.port.Self && now-b.since >= beaconInterval
		if onLAN {
			hosts = append(hosts, b.hostsOf(node)...)
		}
		return onLAN || now-b.since > preloadPeriod
	})
	return hosts
}
