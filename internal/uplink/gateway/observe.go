package gateway

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// idleProbe is the time between probes of the router while nothing is amiss and no answers come.
const idleProbe = 3 * Interval

// An observer gathers the observations of one uplink.
type observer struct {
	health
	uplink               int
	counted              counts
	observedAt, probedAt time.Time
	// checkFlaw says why the latest ping of the checked host shows nothing.
	checkFlaw string
	// twin is what findTwin has found since answers went astray.
	twin error
	// twinFiltered says that the latest of those answers were lost although the twin should forward them.
	twinFiltered bool
}

// forget ends the observation of an uplink, if there is one.
func (o *observer) forget(now time.Time) {
	if o.uplink != 0 {
		o.lose(now)
		*o = observer{health: o.health}
	}
}

// counts are those of packets, and of the forwarder's queries that a resolver failed.
type counts struct{ offered, admitted, asked, passed, answered, arriving, routed, returning, returned, elsewhere, astray, failedQueries uint64 }

// count returns the sums of the table's counters.
func (g *Gateway) count() (c counts, err error) {
	for chain, sum := range map[string]*uint64{
		askedChain: &c.asked, passedChain: &c.passed, answeredChain: &c.answered, returningChain: &c.returning, returnedChain: &c.returned, astrayChain: &c.astray,
		arrivingChain: &c.arriving, routedChain: &c.routed, elsewhereChain: &c.elsewhere, offeredChain: &c.offered, admittedChain: &c.admitted,
	} {
		if *sum, err = g.table.Packets(chain); err != nil {
			break
		}
	}
	return c, err
}

// Observe returns the state of the uplink that is shared. Call it at least once in each Interval.
func (g *Gateway) Observe(now time.Time, uplink Uplink) (frame.UplinkState, error) {
	o := &g.observer
	if o.uplink != uplink.Index {
		o.forget(now)
		o.uplink = uplink.Index
	}
	if now.Sub(o.observedAt) < Interval*9/10 {
		return o.state, nil
	}
	c, err := g.count()
	if err != nil {
		return o.state, err
	}
	c.failedQueries = g.dns.Failures()
	// A new table or forwarder counts from zero.
	passed := c.passed != o.counted.passed
	asked := c.asked > o.counted.asked && (passed || c.elsewhere == o.counted.elsewhere) // what a second line carries says nothing of ours
	refused := c.offered > o.counted.offered && c.admitted == o.counted.admitted
	seen := observation{asked: asked || refused || c.failedQueries > o.counted.failedQueries, answered: c.answered > o.counted.answered}
	lostAstray := asked && c.astray > o.counted.astray && c.elsewhere == o.counted.elsewhere && c.returned == o.counted.returned
	if refused || lostAstray || asked && !passed || c.arriving > o.counted.arriving && c.routed == o.counted.routed || c.returning > o.counted.returning && c.returned == o.counted.returned {
		seen.answered = false // no answer helps a mesh that the machine's firewall shuts out, in either direction
	}
	if !seen.answered {
		var probed bool
		if seen.routerSilent, probed = uplink.probeRouter(seen.asked || now.Sub(o.probedAt) >= idleProbe-Interval/2); probed {
			o.probedAt = now
		}
	}
	if o.checkFlaw = ""; g.Check.IsValid() {
		var asked bool
		asked, o.checkFlaw = uplink.check(g.Check)
		seen.asked = seen.asked || asked
	}
	o.observe(now, seen)
	if c.astray > o.counted.astray {
		o.twinFiltered = (o.twinFiltered && c.elsewhere == o.counted.elsewhere || lostAstray && o.state == frame.UplinkSilent) && uplink.findTwin(false) == nil
	}
	if o.twin != nil || c.astray > o.counted.astray {
		o.twin = uplink.findTwin(o.twinFiltered)
	}
	o.counted, o.observedAt = c, now
	return o.state, nil
}

// Router returns the uplink's next hop, which is invalid on a point-to-point link.
func (u Uplink) Router() netip.Addr {
	ip := u.hop.Gw
	if via, ok := u.hop.Via.(*netlink.Via); ok {
		ip = via.Addr
	}
	router, _ := netip.AddrFromSlice(ip)
	return router.Unmap()
}

// probeRouter reports whether the kernel's ARP or neighbor discovery is waiting for the router, or has given up.
// It has the kernel ask anew if that is due or the router is silent.
func (u Uplink) probeRouter(due bool) (silent, probed bool) {
	router := u.Router()
	if !router.IsValid() || !u.resolves {
		return false, false
	}
	entries, err := netlink.NeighList(u.Index, netlink.FAMILY_ALL)
	if err != nil {
		return false, false
	}
	probe, state := netlink.Neigh{LinkIndex: u.Index, IP: router.AsSlice()}, netlink.NUD_NONE
	if at := slices.IndexFunc(entries, func(e netlink.Neigh) bool { return e.IP.Equal(probe.IP) }); at >= 0 {
		state = entries[at].State
	}
	silent = state&(netlink.NUD_PROBE|netlink.NUD_INCOMPLETE|netlink.NUD_FAILED) != 0
	switch {
	case state == netlink.NUD_NONE, state == netlink.NUD_FAILED:
		probe.Flags = netlink.NTF_USE
	case due && state&(netlink.NUD_REACHABLE|netlink.NUD_STALE|netlink.NUD_DELAY) != 0:
		probe.State = netlink.NUD_PROBE
	default:
		return silent, false
	}
	return silent, netlink.NeighSet(&probe) == nil
}

// TwinProblem names another interface that has taken the answers for the mesh, if there is one.
func (g *Gateway) TwinProblem() error { return g.observer.twin }

// findTwin looks for another interface on the router's LAN, as with a cable beside Wi-Fi. Linux answers ARP there
// for the uplink's address too, and then loses the answers, unless that interface forwards, has no strict check of the reverse path
// and is not filtered, as by a firewall that takes answers only from the uplink.
func (u Uplink) findTwin(filtered bool) error {
	entries, _ := netlink.NeighList(0, netlink.FAMILY_V4) // an error shows none
	own := slices.IndexFunc(entries, func(e netlink.Neigh) bool {
		return e.LinkIndex == u.Index && e.IP.Equal(u.hop.Gw) && len(e.HardwareAddr) > 0
	})
	setting := func(device, name string) string {
		return max(kernel.IPv4("all", name).Get(), kernel.IPv4(device, name).Get())
	}
	for _, e := range entries {
		if own < 0 || e.LinkIndex == u.Index || !slices.Equal(e.HardwareAddr, entries[own].HardwareAddr) {
			continue
		}
		link, err := netlink.LinkByIndex(e.LinkIndex)
		if err != nil {
			continue
		}
		twin := link.Attrs().Name
		if !filtered && kernel.IPv4(twin, "forwarding").IsOn() && setting(twin, "rp_filter") != "1" || setting(twin, "arp_ignore") != "0" {
			continue
		}
		var from netlink.RouteGetOptions
		if len(u.addresses) > 0 {
			from.SrcAddr = u.addresses[0].AsSlice()
		}
		back, _ := netlink.RouteGetWithOptions(u.hop.Gw, &from) // arp_filter lets only the interface of this route answer
		if setting(twin, "arp_filter") != "0" && len(back) > 0 && back[0].LinkIndex != e.LinkIndex {
			continue
		}
		remedy := "net.ipv4.conf.all.arp_ignore=1 net.ipv4.conf.all.arp_announce=2"
		if setting(u.name, "rp_filter") == "1" { // the uplink would answer no ARP itself
			remedy += " net.ipv4.conf.all.rp_filter=2"
		}
		if kernel.IPv4("all", "arp_filter").IsOn() { // likewise
			remedy += " net.ipv4.conf.all.arp_filter=0"
		}
		return fmt.Errorf("%s is on the same LAN as the uplink %s, and the router has sent answers for the mesh there, where they are lost; "+
			"disconnect it, or run: sudo sysctl -w %s", twin, u.name, remedy)
	}
	return nil
}

// CheckProblem says why Check does not test the uplink, if it does not.
func (g *Gateway) CheckProblem() error {
	if g.observer.checkFlaw == "" {
		return nil
	}
	return fmt.Errorf("--uplink-check %v does not test the way out, because %s", g.Check, g.observer.checkFlaw)
}

// check pings a host. A ping that this machine keeps to itself asks nothing of the uplink.
func (u Uplink) check(host netip.Addr) (asked bool, flaw string) {
	const remedy = "; name a host beyond the uplink, such as your provider's DNS server"
	switch routes, _ := netlink.RouteGet(host.AsSlice()); { // with no route, it is neither
	case len(routes) == 0:
	case routes[0].Type == unix.RTN_LOCAL:
		return false, "that address is this machine's own" + remedy
	case routes[0].Type == unix.RTN_BROADCAST:
		return false, "that is a broadcast address" + remedy
	}
	switch err := u.ping(host); { // after any other error, it is not answered
	case errors.Is(err, unix.EPERM):
		return false, "this machine's firewall drops the pings; let them out on " + u.name
	case host == u.Router():
		return true, "that is the uplink's router, which also answers when its line is dead" + remedy
	}
	return true, ""
}

// ping sends one echo request through the uplink. The table counts the reply.
func (u Uplink) ping(to netip.Addr) error {
	dialer := net.Dialer{Control: kernel.BindTo(u.name)}
	conn, err := dialer.DialContext(context.Background(), "ip4:icmp", to.String())
	if err != nil {
		return err
	}
	defer conn.Close()
	request, err := (&icmp.Message{Type: ipv4.ICMPTypeEcho, Body: &icmp.Echo{ID: unix.Getpid()}}).Marshal(nil)
	if err == nil {
		_, err = conn.Write(request)
	}
	return err
}
