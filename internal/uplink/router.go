package uplink

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/defroute"
)

// A lease outlives its router by hours. The kernel's ARP finds that out, and asks only while the router is
// in use, so an idle mesh stays silent.

const (
	routerInterval = 2 * time.Second
	// A router is dead after routerStrikes looks that find it unanswered. It is then asked at every routerRetry-th.
	routerStrikes = 3
	routerRetry   = 8
	// One that has been dead before counts again only after firstHold good looks, and twice as many each time, up to longestHold.
	firstHold   = 15
	longestHold = 240
)

// A routerWatch judges a router: that of a lease, or the machine's own.
type routerWatch struct {
	index  int
	router netip.Addr
	misses int
	// It must yet pass hold looks, and nextHold after its next death.
	hold, nextHold int
	// mac and ipv6 are what identify has found.
	mac  frame.MAC
	ipv6 []netip.Addr
}

// watchRouters judges that of the lease and the machine's own. With neither to judge, it sets no timer.
func (k *Keeper) watchRouters(ctx context.Context) error {
	var w, own routerWatch
	var due <-chan time.Time
	for changed := k.changes(); ; {
		view, report := k.state()
		var router netip.Addr
		if report.Lease != nil && !report.adrift && (!view.Refuse || view.Isolate) {
			router = report.Lease.Router
		}
		if router != w.router || view.Device.Index != w.index {
			w, due = routerWatch{index: view.Device.Index, router: router}, nil
		}
		if due == nil && router.IsValid() {
			w.look(view.Gateway != frame.MAC{} && !view.Refuse)
			if view.Isolate {
				w.identify()
			}
		}
		if due == nil {
			// A gateway judges its uplink itself, and needs that route to share it again.
			wanted := report.Route.Via.IsValid() && view.Share == ""
			if k.reviewOwnRouter(&own, wanted); wanted || router.IsValid() {
				due = time.After(routerInterval)
			}
		}
		k.update(func(r *Report) {
			r.LeaseRouter, r.LeaseRouterIPv6 = w.mac, w.ipv6
			r.note(routerTopic, w.problem())
		})
		select {
		case <-ctx.Done():
			return nil
		case <-changed:
		case <-due:
			due = nil
		}
	}
}

// look reads the kernel's entry for the router. With haste, the kernel does not trust an answer for its usual 30 s.
func (w *routerWatch) look(haste bool) {
	entries, err := netlink.NeighList(w.index, netlink.FAMILY_V4)
	if err != nil {
		return
	}
	change, state := netlink.Neigh{LinkIndex: w.index, IP: w.router.AsSlice()}, netlink.NUD_NONE
	if at := slices.IndexFunc(entries, func(e netlink.Neigh) bool { return e.IP.Equal(change.IP) }); at >= 0 {
		state = entries[at].State
	}
	unanswered := state&(netlink.NUD_PROBE|netlink.NUD_INCOMPLETE|netlink.NUD_FAILED) != 0 || state == netlink.NUD_NONE && w.misses > 0
	if w.misses++; !unanswered {
		w.misses, w.hold = 0, max(w.hold-1, 0)
	} else if w.misses == routerStrikes {
		w.hold, w.nextHold = w.nextHold, min(max(2*w.nextHold, firstHold), longestHold)
	}
	switch {
	case state == netlink.NUD_REACHABLE && haste:
		change.State = netlink.NUD_STALE
	case unanswered && (w.misses < routerStrikes || w.misses%routerRetry == 0):
		change.Flags = netlink.NTF_USE
	default:
		return
	}
	_ = netlink.NeighSet(&change) // a later look tries again
}

// identify finds the router's MAC, asking for it only while it is unknown, and the link-local addresses with the same.
func (w *routerWatch) identify() {
	const maxAddresses = 4
	entries, _ := netlink.NeighList(w.index, netlink.FAMILY_ALL) // a later look tries again
	for _, e := range entries {
		switch address, _ := netip.AddrFromSlice(e.IP); {
		case len(e.HardwareAddr) != len(w.mac):
		case address.Unmap() == w.router:
			w.mac = frame.MAC(e.HardwareAddr)
		case frame.MAC(e.HardwareAddr) == w.mac && address.Is6() && address.IsLinkLocalUnicast() && len(w.ipv6) < maxAddresses && !slices.Contains(w.ipv6, address):
			w.ipv6 = append(slices.Clip(w.ipv6), address)
		}
	}
	if w.mac == (frame.MAC{}) && w.misses == 0 {
		_ = netlink.NeighSet(&netlink.Neigh{LinkIndex: w.index, IP: w.router.AsSlice(), Flags: netlink.NTF_USE}) // likewise
	}
}

func (w *routerWatch) problem() error {
	switch {
	case w.misses >= routerStrikes:
		return fmt.Errorf("the router %v of the lease does not answer, so the node prefers any gateway; check that router", w.router)
	case w.hold > 0:
		return fmt.Errorf("the router %v of the lease has failed more than once, so the node prefers any gateway for a while; check that router", w.router)
	}
	return nil
}

// reviewOwnRouter judges the router of a default route that comes before the mesh's. One that was set by hand
// outlasts the network that it was for.
func (k *Keeper) reviewOwnRouter(w *routerWatch, wanted bool) {
	var own netlink.Route
	if r := k.Report(); wanted && r.Route.Via.IsValid() && r.problems[routeTopic] == "" {
		own, _ = defroute.Preferred(r.Route) // an error shows none
	}
	router, _ := netip.AddrFromSlice(own.Gw.To4())
	if router != w.router || own.LinkIndex != w.index {
		*w = routerWatch{index: own.LinkIndex, router: router}
	}
	if router.IsValid() {
		w.look(false)
	}
	var problem error
	if w.misses >= routerStrikes {
		problem = fmt.Errorf("the machine's own default route comes before the mesh's, but its router %v does not answer; "+
			"to use the mesh's, run: sudo ip route del default via %[1]v", router)
	}
	k.update(func(r *Report) { r.note(ownRouterTopic, problem) })
}
