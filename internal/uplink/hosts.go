package uplink

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/host/netwatch"
	"github.com/l2mesh/l2mesh/internal/uplink/autoconf"
)

// serveHosts gives the plain hosts behind the bridge the way out by the gateway.
func (k *Keeper) serveHosts(ctx context.Context) error {
	return k.while(ctx, func(v View) bool { return v.ServesLAN }, func(ctx context.Context) error {
		watcher, err := netwatch.Open(netwatch.Interfaces | netwatch.Addresses)
		if err != nil {
			return err
		}
		defer watcher.Close()
		k.server.Holder = func(address netip.Addr) (frame.MAC, bool) {
			view, _ := k.state()
			mac, held := view.Taken[address]
			return mac, held
		}
		k.server.Changed = func(serving bool, problem error) {
			k.update(func(r *Report) {
				r.Serving = serving
				r.note(hostsTopic, problem)
			})
		}
		lans, done := make(chan autoconf.LAN), make(chan struct{})
		go func() {
			defer close(done)
			k.server.Run(lans)
		}()
		err = k.follow(ctx, watcher, func() bool {
			lan, err := k.lookAtLAN()
			if err == nil {
				lans <- lan
			}
			return err == nil
		})
		close(lans)
		<-done
		return err
	})
}

func (k *Keeper) lookAtLAN() (lan autoconf.LAN, _ error) {
	view, report := k.state()
	held, err := addressesOn(view.Device, netlink.FAMILY_ALL)
	links, failure := kernel.Whole(netlink.LinkList)
	for _, link := range links {
		if a := link.Attrs(); a.MasterIndex == view.Device.Index && a.Name != k.config.TAP && a.RawFlags&unix.IFF_LOWER_UP != 0 {
			lan.Ports = append(lan.Ports, a.Index)
		}
	}
	lan.Plan = planFor(view, held)
	// Guests reach only the server of a base station's LAN, and not this machine's.
	lan.Yield = report.Lease != nil && !report.adrift && (!view.Isolate || view.Base != frame.MAC{}) ||
		view.Device.Foreign && !view.Isolate && lan.Router.IsValid() && hasDHCPServer(view.Device.Name)
	return lan, errors.Join(err, failure)
}

// planFor returns what a node that holds the given addresses tells its hosts.
func planFor(view View, held []netip.Prefix) autoconf.Plan {
	plan := autoconf.Plan{MAC: view.Device.MAC}
	plan.Router, plan.Address = meet(view.GatewayAddresses, held, netip.Addr.Is4)
	if dns, own := meet(view.GatewayAddresses, held, netip.Addr.Is6); view.GatewayIPv6.IsValid() && own.Bits() == 64 {
		plan.IPv6 = autoconf.IPv6{Router: view.GatewayIPv6, DNS: dns, Prefix: own.Masked()}
	}
	return plan
}

// meet returns a gateway's first address of a kind that is in the subnet of a held one, and that held one.
func meet(gateway []netip.Addr, held []netip.Prefix, kind func(netip.Addr) bool) (netip.Addr, netip.Prefix) {
	for _, a := range gateway {
		if i := slices.IndexFunc(held, func(p netip.Prefix) bool { return p.Contains(a) }); i >= 0 && kind(a) {
			return a, held[i]
		}
	}
	return netip.Addr{}, netip.Prefix{}
}

// hasDHCPServer reports whether a program of this machine has the port of one on an interface. The probes do not reach that.
func hasDHCPServer(device string) bool {
	conn, err := (&net.ListenConfig{Control: kernel.BindTo(device)}).ListenPacket(context.Background(), "udp4", ":67")
	if err == nil {
		conn.Close()
	}
	return errors.Is(err, unix.EADDRINUSE)
}
