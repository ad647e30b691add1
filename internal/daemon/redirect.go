package daemon

import (
	"slices"
	"time"

	"github.com/mdlayher/ethernet"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/selfassign"
	"github.com/l2mesh/l2mesh/internal/uplink/dhcp"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// When an IPv4 address has changed its MAC, hosts would keep sending to the old one until their ARP entry ran out. So the node
// announces the new one, after each of these delays: a flood can be lost, and a frame that names the old MAC can wait 5 s for its route.
var announceDelays = [...]time.Duration{0, 2 * time.Second, 6 * time.Second}

// announcementLimit is the most announcements that wait. Further ones are not made.
const announcementLimit = 64

type announcement struct {
	holder selfassign.Holder
	dueAt  time.Duration
}

// redirect tells the mesh's hosts who has an address. That may be the winner of one that this node has given up, which may never see the clash itself.
func (d *daemon) redirect(now time.Duration, holder selfassign.Holder) {
	d.announcements = slices.DeleteFunc(d.announcements, func(a announcement) bool { return a.holder.Address == holder.Address })
	for _, delay := range announceDelays {
		if holder.Address.Is4() && len(d.announcements) < announcementLimit {
			d.announcements = append(d.announcements, announcement{holder, now + delay})
		}
	}
}

// announce sends the announcements that are due. It returns deadline, or the time of the next if that is earlier.
func (d *daemon) announce(now, deadline time.Duration) time.Duration {
	d.announcements = slices.DeleteFunc(d.announcements, func(a announcement) bool {
		if now < a.dueAt {
			deadline = min(deadline, a.dueAt)
			return false
		}
		if b, err := gratuitousARP(d.addresses.report.MAC, a.holder).MarshalBinary(); err == nil {
			d.path.forwarder.FromTAP(now, append(make([]byte, l2mesh.Headroom), b...), d.path)
		}
		return true
	})
	return deadline
}

func gratuitousARP(source frame.MAC, holder selfassign.Holder) *ethernet.Frame {
	return &ethernet.Frame{
		Destination: ethernet.Broadcast,
		Source:      source[:],
		EtherType:   ethernet.EtherTypeARP,
		Payload:     dhcp.Announcement(holder.MAC, holder.Address),
	}
}
