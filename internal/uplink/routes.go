package uplink

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
	"golang.org/x/time/rate"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/defroute"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/host/netwatch"
	"github.com/l2mesh/l2mesh/internal/host/resolver"
	"github.com/l2mesh/l2mesh/internal/order"
)

// The pace of looks at the kernel, which keeps a fight with another manager from becoming a busy loop.
const (
	looksPerSecond = 10
	lookBurst      = 20
)

// follow calls look after each change in the kernel or the Keeper, until ctx ends.
func (k *Keeper) follow(ctx context.Context, watcher *netwatch.Watcher, look func() (ok bool)) error {
	defer k.listen(watcher.Poke)()
	limiter := rate.NewLimiter(looksPerSecond, lookBurst)
	return watcher.Follow(ctx, func() bool { return limiter.Wait(ctx) == nil && look() })
}

func (k *Keeper) keepRoutes(ctx context.Context) error {
	watcher, err := netwatch.Open(netwatch.Interfaces | netwatch.Addresses | netwatch.IPv4Routes | netwatch.IPv6Routes)
	if err != nil {
		return err
	}
	defer watcher.Close()
	adverts := &defroute.Adverts{TAP: k.config.TAP}
	err = k.follow(ctx, watcher, func() bool {
		k.rankAdverts(adverts)
		k.narrowARP()
		return k.setRoute()
	})
	k.rankAdverts(adverts) // A stop before the first look must find what a crash has left, too.
	return errors.Join(err, defroute.Set(k.config.TAP, defroute.Route{}), defroute.SetIPv6(k.config.TAP, defroute.Route{}), adverts.Restore())
}

// rankAdverts leaves the user's own bridge alone, where the LAN's routers are the machine's own.
func (k *Keeper) rankAdverts(adverts *defroute.Adverts) {
	view, _ := k.state()
	if view.Device.Index == 0 || view.Device.Foreign {
		return
	}
	var err error
	if view.Refuse && !adverts.Refuse {
		err = adverts.Restore() // which removes the routes that it has
	}
	adverts.Refuse = view.Refuse
	err = errors.Join(err, adverts.Rank(netlink.LinkAttrs{Index: view.Device.Index, Name: view.Device.Name}))
	if view.Base == (frame.MAC{}) {
		err = nil // no reason to alarm every container, where the settings are read-only
	}
	k.update(func(r *Report) { r.note(advertTopic, err) })
}

// narrowARP keeps the device from answering on a lease's LAN for the machine's other addresses. Hosts that take the
// last answer would reach a docked laptop through the mesh. A device that outlasts the node keeps its owner's setting.
func (k *Keeper) narrowARP() {
	view, report := k.state()
	setting := kernel.IPv4(view.Device.Name, "arp_ignore")
	if report.Lease == nil || view.Device.Foreign || setting.Get() != "0" {
		return
	}
	link, err := netlink.LinkByIndex(view.Device.Index)
	if tap, isTAP := link.(*netlink.Tuntap); err == nil && (!isTAP || tap.NonPersist) {
		_ = setting.Set("1") // it is read-only in a container
	}
}

func (k *Keeper) setRoute() (ok bool) {
	view, report := k.state()
	held, err := addressesOn(view.Device, netlink.FAMILY_ALL)
	if err != nil {
		return false
	}
	var (
		route, route6     defroute.Route
		dns               resolver.Settings
		problem, problem6 error
	)
	switch held4 := slices.DeleteFunc(slices.Clone(held), func(p netip.Prefix) bool { return p.Addr().Is6() }); {
	case !view.Refuse:
		route, dns, problem = choose(view, report, held4)
		route6 = chooseIPv6(view, route, held)
	case view.ServesLAN: // its hosts still need the gateway
		_, _, problem = choose(view, report, held4)
	}
	if err = defroute.Set(k.config.TAP, route); err != nil {
		route, problem = defroute.Route{}, refusal(err, "ip route")
	} else if problem == nil && route.Via.IsValid() {
		problem = defroute.CheckPrecedence(route)
	}
	if err := defroute.SetIPv6(k.config.TAP, route6); err != nil && route6.Via.IsValid() {
		route6, problem6 = defroute.Route{}, refusal(err, "ip -6 route")
	}
	k.update(func(r *Report) {
		r.Route, r.Route6, r.DNS, r.Subnets = route, route6, dns, subnetsOf(held)
		r.note(routeTopic, problem)
		r.note(route6Topic, problem6)
	})
	return err == nil && problem6 == nil
}

// refusal explains why the kernel took no route. A device that is down has a warning of its own.
func refusal(err error, command string) error {
	if errors.Is(err, unix.ENETDOWN) {
		return nil
	}
	return fmt.Errorf(`%w; look for a clash in "%s"`, err, command)
}

// maxSubnets bounds those of a Report.
const maxSubnets = 16

func subnetsOf(held []netip.Prefix) (subnets []netip.Prefix) {
	for _, p := range held {
		if len(subnets) < maxSubnets && !slices.Contains(subnets, p.Masked()) {
			subnets = append(subnets, p.Masked())
		}
	}
	return subnets
}

// chooseIPv6 returns the route by the gateway, if that shares IPv6 and has the IPv4 route.
func chooseIPv6(view View, ipv4 defroute.Route, held []netip.Prefix) defroute.Route {
	_, own := meet(view.GatewayAddresses, held, netip.Addr.Is6)
	if !own.IsValid() || !view.GatewayIPv6.IsValid() || view.Gateway == (frame.MAC{}) || !slices.Contains(view.GatewayAddresses, ipv4.Via) {
		return defroute.Route{}
	}
	return defroute.Route{Index: view.Device.Index, Via: view.GatewayIPv6, Source: own.Addr()}
}

// choose returns the default route and the DNS servers for a host that holds the given addresses. A
// lease comes before a gateway, unless it has no router that answers, or has lost its base station.
func choose(view View, report Report, held []netip.Prefix) (route defroute.Route, dns resolver.Settings, problem error) {
	device := view.Device
	if l := report.Lease; l != nil && slices.Contains(held, l.Address) {
		dns = resolver.Settings{Device: device.Name, Servers: l.DNS, Domains: l.Domains}
		if l.Router.IsValid() {
			route = defroute.Route{Index: device.Index, Via: l.Router, Source: l.Address.Addr()}
		}
	}
	if route.Via.IsValid() && !report.adrift && report.problems[routerTopic] == "" || view.Gateway == (frame.MAC{}) {
		return route, dns, nil
	}
	for _, via := range view.GatewayAddresses {
		if i := slices.IndexFunc(held, func(p netip.Prefix) bool { return p.Contains(via) && p.Addr() != via }); i >= 0 {
			return defroute.Route{Index: device.Index, Via: via, Source: held[i].Addr()},
				resolver.Settings{Device: device.Name, Servers: []netip.Addr{via}}, nil
		}
	}
	if len(held) > 0 && !device.Foreign {
		problem = fmt.Errorf("the gateway %v is not used because it shares no IPv4 subnet with this node; give both the same --subnet, and --ip auto or an address within it, with its prefix length", view.Gateway)
	}
	return route, dns, problem
}

// addressesOn returns the addresses of a device, which may be gone, without the link-local ones of IPv6. Permanent ones come first.
func addressesOn(device Device, family int) (held []netip.Prefix, err error) {
	all, err := kernel.Whole(func() ([]netlink.Addr, error) { return netlink.AddrList(nil, family) })
	order.SortStable(all, func(a, b netlink.Addr) int { return b.Flags&unix.IFA_F_PERMANENT - a.Flags&unix.IFA_F_PERMANENT })
	for _, a := range all {
		ip, _ := netip.AddrFromSlice(a.IP)
		if ip = ip.Unmap(); a.LinkIndex == device.Index && (ip.Is4() || ip.IsGlobalUnicast() && a.Flags&unix.IFA_F_TENTATIVE == 0) {
			bits, _ := a.Mask.Size()
			held = append(held, netip.PrefixFrom(ip, bits))
		}
	}
	return held, err
}
