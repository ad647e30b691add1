package lan

import (
	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
)

// query asks the hosts behind the TAP for each multicast group. A general query has an unspecified address.
func (p Pass) query(queries []frame.Group) {
	from, attached := frame.BeaconSource(p.Self), p.Role != Detached
	if attached {
		p.sendBeacon(from) // so that no member takes them into the mesh
	}
	for _, g := range queries {
		if attached && g.Address.IsUnspecified() {
			p.Sink.Deliver(carried.NewAdvertisement(from, g))
		}
		p.Sink.Deliver(carried.NewQuery(from, g))
	}
}

// IsMembersQuery reports whether a frame from the TAP is a member's own multicast query.
func (p Pass) IsMembersQuery(c carried.Frame) bool {
	member, age, ok := p.heard.Get(p.Now, c.Source())
	return ok && age < sourceLife && c.Source() == frame.BeaconSource(member)
}
