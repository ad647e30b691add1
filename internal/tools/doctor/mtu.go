package doctor

import (
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/hostconf"
)

// smallMTU is that below which even a clamped TCP segment is fragmented, and a running node warns.
const smallMTU = 640

func (e *exam) checkMTUs() {
	whole := hostconf.MTU + frame.EthernetHeaderLen + frame.UnicastHeaderLen
	if e.KeyFile != "" || e.running != nil && e.running.Sealed {
		whole = hostconf.MTU + frame.EthernetHeaderLen + frame.SealedUnicastHeaderLen + frame.TagLen
	}
	for _, l := range e.links {
		switch {
		case l.MTU == 0:
		case l.MTU < whole && e.willJoin(l):
			e.note(OK, "%s has MTU %d, which %s raises if the card allows it", l.Name, l.MTU, e.WiFi().Mode.Flag())
		case l.MTU < smallMTU:
			e.fault(fmt.Errorf("%s has MTU %d, so most frames are fragmented; %s", l.Name, l.MTU, raiseMTU(l.Name, whole)))
		case l.MTU < hostconf.MTU:
			e.note(Warning, "%s has MTU %d, so large frames other than TCP are fragmented; %s", l.Name, l.MTU, raiseMTU(l.Name, whole))
		case l.MTU < whole:
			e.note(OK, "%s has MTU %d; with %d, full-size UDP would travel in one piece too", l.Name, l.MTU, whole)
		default:
			e.note(OK, "%s has MTU %d, so no frame is fragmented, unless status names a hop that carries less", l.Name, l.MTU)
		}
	}
}

// raiseMTU advises only what the interface can do.
func raiseMTU(name string, mtu int) string {
	l, err := netlink.LinkByName(name)
	if err != nil {
		return fmt.Sprintf("raise it to %d", mtu)
	}
	attrs := l.Attrs()
	if slices.Contains([]string{"vxlan", "geneve", "gretap", "ip6gretap", "erspan", "ip6erspan"}, l.Type()) {
		return fmt.Sprintf("it is a tunnel, which can have %d only if the whole path under it carries %d bytes more", mtu, mtu-attrs.MTU)
	}
	if slices.Contains([]string{"vlan", "macvlan", "macvtap"}, l.Type()) && attrs.NetNsID < 0 {
		if parent, err := netlink.LinkByIndex(attrs.ParentIndex); err == nil && parent.Attrs().MTU < mtu {
			return fmt.Sprintf("it can have no more than %s, so raise that first: %s", parent.Attrs().Name, raiseMTU(parent.Attrs().Name, mtu))
		}
	}
	if mtu = min(mtu, largestMTU(attrs.Index)); mtu <= attrs.MTU {
		return "its driver allows no more"
	}
	return fmt.Sprintf("on every node run: sudo ip link set %s mtu %d", name, mtu)
}

// largestMTU returns the driver's limit, which package netlink does not read.
func largestMTU(index int) int {
	const unlimited = 1<<16 - 1
	request, info := nl.NewNetlinkRequest(unix.RTM_GETLINK, unix.NLM_F_ACK), nl.NewIfInfomsg(unix.AF_UNSPEC)
	info.Index = int32(index)
	request.AddData(info)
	replies, err := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWLINK)
	if err != nil || len(replies) == 0 {
		return unlimited
	}
	attrs, _ := nl.ParseRouteAttrAsMap(replies[0][info.Len():])
	if limit := attrs[unix.IFLA_MAX_MTU].Value; len(limit) == 4 && nl.NativeEndian().Uint32(limit) > 0 {
		return int(nl.NativeEndian().Uint32(limit))
	}
	return unlimited
}
