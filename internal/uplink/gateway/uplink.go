package gateway

import (
	"errors"
	"fmt"
	"math"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/defroute"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// An Uplink is an interface that works, with its next hop.
type Uplink struct {
	Index int
	hop   netlink.NexthopInfo
}

// FindUplink returns the interface of that name if it has carrier and a default route, and
// otherwise says what it lacks.
func FindUplink(name string) (Uplink, error) {
	link, err := netlink.LinkByName(name)
	switch {
	case errors.As(err, &netlink.LinkNotFoundError{}):
		return Uplink{}, errors.New(`it does not exist; plug it in, or check its name with "ip link"`)
	case err != nil:
		return Uplink{}, err
	case link.Attrs().RawFlags&unix.IFF_UP == 0:
		return Uplink{}, fmt.Errorf("it is down; run: ip link set %s up", name)
	case link.Attrs().RawFlags&(unix.IFF_LOWER_UP|unix.IFF_DORMANT) != unix.IFF_LOWER_UP:
		return Uplink{}, errors.New("it has no carrier; check its cable or its network")
	}
	routes, err := kernel.Whole(func() ([]netlink.Route, error) { return netlink.RouteList(nil, netlink.FAMILY_V4) })
	if err != nil {
		return Uplink{}, err
	}
	uplink, best := Uplink{}, uint32(math.MaxUint32)
	for _, r := range routes {
		// A route from the mesh is no uplink.
		if !defroute.IsDefault(r) || r.Type != unix.RTN_UNICAST || r.Protocol == kernel.Protocol || uint32(r.Priority) > best {
			continue
		}
		for _, hop := range append(r.MultiPath, &netlink.NexthopInfo{LinkIndex: r.LinkIndex, Gw: r.Gw, Via: r.Via}) {
			if hop.LinkIndex == link.Attrs().Index {
				uplink, best = Uplink{Index: hop.LinkIndex, hop: *hop}, uint32(r.Priority)
			}
		}
	}
	if uplink.Index == 0 {
		return uplink, errors.New("no IPv4 default route goes through it; connect it to its network")
	}
	return uplink, nil
}
