package uplink

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/time/rate"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/defroute"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/host/netwatch"
	"github.com/l2mesh/l2mesh/internal/host/resolver"
)

// The pace of looks at the kernel, which keeps a fight with another manager from becoming a busy loop.
const (
	looksPerSecond = 10
	lookBurst      = 20
)

// follow calls look after each change in the kernel or the Keeper, until ctx ends.
func (k *Keeper) follow(ctx context.Context, watcher *netwatch.Watcher, look func() (ok bool)) error {
	k.listen(watcher.Poke)
	limiter := rate.NewLimiter(looksPerSecond, lookBurst)
	return watcher.Follow(ctx, func() bool { return limiter.Wait(ctx) == nil && look() })
}

func (k *Keeper) keepRoutes(ctx context.Context) error {
	watcher, err := netwatch.Open(netwatch.Interfaces | netwatch.Addresses | netwatch.IPv4Routes)
	if err != nil {
		return err
	}
	defer watcher.Close()
	adverts := &defroute.Adverts{TAP: k.config.TAP, Refuse: k.config.Refuse}
	err = k.follow(ctx, watcher, func() bool {
		k.rankAdverts(adverts)
		return k.setRoute()
	})
	k.rankAdverts(adverts) // A stop before the first look must find what a crash has left, too.
	return errors.Join(err, defroute.Set(k.config.TAP, defroute.Route{}), adverts.Restore())
}

// rankAdverts leaves the user's own bridge alone, where the LAN's routers are the machine's own.
func (k *Keeper) rankAdverts(adverts *defroute.Adverts) {
	view, _ := k.state()
	if view.Device.Index == 0 || view.Device.Foreign {
		return
	}
	err := adverts.Rank(netlink.LinkAttrs{Index: view.Device.Index, Name: view.Device.Name})
	if view.Base == (frame.MAC{}) {
		err = nil // no reason to alarm every container, where the settings are read-only
	}
	k.update(func(r *Report) { r.note(advertTopic, err) })
}

func (k *Keeper) setRoute() (ok bool) {
	if k.config.Refuse {
		return defroute.Set(k.config.TAP, defroute.Route{}) == nil
	}
	view, report := k.state()
	held, err := addressesOn(view.Device)
	if err != nil {
		return false
	}
	route, dns, problem := choose(view, report, held)
	if err = defroute.Set(k.config.TAP, route); err != nil {
		route, problem = defroute.Route{}, fmt.Errorf(`%w; look for a clash in "ip route"`, err)
	}
	k.update(func(r *Report) {
		r.Route, r.DNS = route, dns
		r.note(routeTopic, problem)
	})
	return err == nil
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
		problem = fmt.Errorf("the gateway %v is not used because it shares no IPv4 subnet with this node; give both the same --subnet", view.Gateway)
	}
	return route, dns, problem
}

// addressesOn returns the IPv4 addresses of a device, which may be gone.
func addressesOn(device Device) (held []netip.Prefix, err error) {
	all, err := kernel.Whole(func() ([]netlink.Addr, error) { return netlink.AddrList(nil, netlink.FAMILY_V4) })
	for _, a := range all {
		if ip, ok := netip.AddrFromSlice(a.IP.To4()); ok && a.LinkIndex == device.Index {
			bits, _ := a.Mask.Size()
			held = append(held, netip.PrefixFrom(ip, bits))
		}
	}
	return held, err
}
