package daemon

import (
	"time"

	"github.com/mdlayher/ethernet"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/selfassign"
	"github.com/l2mesh/l2mesh/internal/uplink/dhcp"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// redirect tells the mesh's hosts who has the IPv4 address that this node just gave up. Those that
// knew it as ours would otherwise keep sending to us until their ARP entry ran out. The winner
// cannot do it, because it may never see the clash.
func (d *daemon) redirect(now time.Duration, winner selfassign.Holder) {
	if !winner.Address.Is4() {
		return
	}
	if b, err := gratuitousARP(d.mac, winner).MarshalBinary(); err == nil {
		d.path.forwarder.FromTAP(now, append(make([]byte, l2mesh.Headroom), b...), d.path)
	}
}

func gratuitousARP(source frame.MAC, holder selfassign.Holder) *ethernet.Frame {
	return &ethernet.Frame{
		Destination: ethernet.Broadcast,
		Source:      source[:],
		EtherType:   ethernet.EtherTypeARP,
		Payload:     dhcp.Announcement(holder.MAC, holder.Address),
	}
}
