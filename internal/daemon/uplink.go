package daemon

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/link"
	"github.com/l2mesh/l2mesh/internal/order"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/uplink"
	"github.com/l2mesh/l2mesh/internal/uplink/gateway"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// uplinkState is the node's side of the helper that keeps its lease, default route, DNS and gateway.
type uplinkState struct {
	keeper  *uplink.Keeper
	changed chan struct{}
	report  uplink.Report
	inside  map[frame.MAC]bool // as in the latest View
}

func (c Config) uplink() uplink.Config {
	config := uplink.Config{TAP: c.TAP}
	switch {
	case c.IP.Auto:
		config.DHCP = uplink.WithBaseStation
	case c.IP.DHCP:
		config.DHCP = uplink.Always
	}
	return config
}

// keepUplink starts the helper, which works until ctx ends or another helper fails. It returns a
// context that ends after that, since the node must still carry the release of the lease.
func (d *daemon) keepUplink(ctx context.Context) (finished context.Context) {
	changed := make(chan struct{}, 1)
	keeper := uplink.New(d.config.uplink(), func() {
		select {
		case changed <- struct{}{}:
		default:
		}
	})
	keeper.Names = d.path.answerDNS
	d.uplink = uplinkState{keeper: keeper, changed: changed}
	d.reviewUplink()
	finished, finish := context.WithCancel(context.Background())
	d.helpers.Go(func() error {
		defer finish()
		return keeper.Run(ctx)
	})
	return finished
}

// reviewUplink tells the helper of the node's ways out, and the TAP's keeper too.
func (d *daemon) reviewUplink() {
	if d.uplink.keeper == nil {
		return
	}
	c := d.config
	view := uplink.View{
		Settings: uplink.Settings{HostName: c.Name, Refuse: c.NoDefaultRoute, Share: c.Gateway, Check: c.UplinkCheck, Isolate: c.Isolate},
		Device:   d.addresses.device(), ServesLAN: d.attachment() == l2mesh.Bridge && d.node.IsDesignated(),
		CutOff: d.udp() == nil && !d.addresses.report.LAN.Connected && !slices.ContainsFunc(d.interfaces, func(i link.Interface) bool { return i.Conn != nil }),
	}
	if chosen, ok := d.node.Gateway(); ok {
		for _, route := range d.node.KnownNodes() {
			if route.Destination == chosen {
				view.GatewayAddresses, view.GatewayIPv6 = gatewayAddresses(route), ipv6Router(route)
			}
			if route.Destination == chosen && chosen != d.mac {
				view.Gateway = chosen
			}
		}
	}
	base, hasBase := d.node.BaseStation()
	if view.Base = base; hasBase {
		view.Inside = insideNodes(d.node.KnownNodes())
	}
	if hasBase || c.IP.DHCP || view.ServesLAN && (view.GatewayAddresses != nil || d.uplink.report.Serving) {
		d.listHosts(&view)
	}
	d.uplink.inside = view.Inside
	d.uplink.keeper.SetView(view)
	if d.bridge(d.host) {
		d.host.watcher.Poke()
	}
}

func (d *daemon) listHosts(view *uplink.View) {
	view.Taken = map[netip.Addr]frame.MAC{}
	for h := range d.node.AllHosts() {
		if view.Inside[h.Node] {
			view.Inside[h.MAC] = true
		}
		if h.VLAN == 0 && h.Address.Is4() && h.MAC != d.mac && h.MAC != view.Device.MAC {
			if other, taken := view.Taken[h.Address]; taken && other != h.MAC {
				h.MAC = frame.MAC{}
			}
			view.Taken[h.Address] = h.MAC
		}
	}
}

// describeExits adds what the node's host offers and wants of ways out.
func (d *daemon) describeExits(host *l2mesh.Host) {
	c, r := d.config, d.uplink.report
	host.Gateway, host.Uplink, host.NoAdverts, host.UseGateway = r.Sharing, r.Uplink, r.MadeRouter, c.UseGateway
	speaksIPv4 := c.addressing() != IP{} || slices.ContainsFunc(host.Protocols, func(p frame.Protocol) bool { return p.Address.Is4() })
	host.SeeksExit = c.Isolate || (!c.NoDefaultRoute || c.Bridge != "") && speaksIPv4
}

// insideNodes returns those that are no base stations.
func insideNodes(routes []l2mesh.Route) map[frame.MAC]bool {
	macs := map[frame.MAC]bool{}
	for _, r := range routes {
		macs[r.Destination] = r.Roles&(frame.RoleBaseStation|frame.RoleStranded) == 0
	}
	return macs
}

// leaseWarnings says why a node whose host cannot reach the base station's LAN asks for no lease.
func (d *daemon) leaseWarnings() []string {
	base, hasBase := d.node.BaseStation()
	device := d.addresses.device()
	if !hasBase || base == d.mac || !d.config.IP.Auto || !device.Foreign {
		return nil
	}
	for _, held := range d.addresses.report.Addresses {
		if held.IP.Is4() && !d.config.Subnet.Contains(held.IP) {
			return nil
		}
	}
	return []string{fmt.Sprintf("%s is your own bridge, so the node asks for no lease from the base station's LAN; "+
		"give it --ip dhcp, or run your own DHCP client on %[1]s", device.Name)}
}

// subnetWarnings names one node that has given itself an address outside our subnets, and has none inside. With a
// fixed address that is the user's own business, except on a gateway, which such a node uses in vain, and in the
// subnet of the self-assigned ones, where the prefix is likely too long by a slip.
func (d *daemon) subnetWarnings() []string {
	own := d.config.OwnSubnet()
	if !own.Addr().Is4() || !d.config.IP.Auto && d.config.Gateway == "" && !d.config.Subnet.Contains(own.Addr()) {
		return nil
	}
	inside := func(p frame.Protocol) bool {
		return own.Contains(p.Address) || p.Address.Is4() && slices.ContainsFunc(d.uplink.report.Subnets, func(s netip.Prefix) bool { return s.Contains(p.Address) })
	}
	for _, r := range d.node.KnownNodes() {
		at := slices.IndexFunc(r.Protocols, func(p frame.Protocol) bool { return p.Address.Is4() && p.Tenure < frame.Given })
		if at >= 0 && !slices.ContainsFunc(r.Protocols, inside) {
			return []string{fmt.Sprintf("the node %q (%v) has given itself %v, which is outside %v, so IPv4 does not reach it; give all nodes the same --subnet, and any --ip its prefix length",
				r.Name, r.Destination, r.Protocols[at].Address, own)}
		}
	}
	return nil
}

// gatewayAddresses puts a self-assigned address first, since it outlasts leases.
func gatewayAddresses(route l2mesh.Route) (addresses []netip.Addr) {
	byTenure := func(a, b frame.Protocol) int { return cmp.Compare(a.Tenure, b.Tenure) }
	for _, p := range order.SortedStable(slices.Values(route.Protocols), byTenure) {
		if p.VLAN == 0 && (p.Address.Is4() || p.Address.IsGlobalUnicast()) {
			addresses = append(addresses, p.Address)
		}
	}
	return addresses
}

// ipv6Router returns a gateway's address as a router, which is invalid unless it shares IPv6.
func ipv6Router(route l2mesh.Route) netip.Addr {
	address := gateway.RouterAddress(route.Destination)
	if slices.ContainsFunc(route.Protocols, func(p frame.Protocol) bool { return p.Address == address }) {
		return address
	}
	return netip.Addr{}
}

// takeUplink acts on the helper's latest report.
func (d *daemon) takeUplink() {
	before, report := d.uplink.report, d.uplink.keeper.Report()
	d.uplink.report, d.review.wanted = report, true
	d.journal.noteUplink(before, report)
	d.conflicts.lease.Store(report.Lease)
	if d.addresses.leased = nil; report.Lease != nil {
		d.addresses.leased = []netip.Prefix{report.Lease.Address}
	}
	if report.SharingIPv6 {
		d.addresses.leased = append(d.addresses.leased, netip.PrefixFrom(gateway.RouterAddress(d.mac), 64))
	}
	d.host.want(d.addresses.wanted(), d.addresses.leased)
	if report.Sharing != before.Sharing || report.Uplink != before.Uplink || report.MadeRouter != before.MadeRouter {
		d.advertise()
	}
}

func (j *journal) noteUplink(before, now uplink.Report) {
	switch l := now.Lease; {
	case l == nil && before.Lease != nil:
		j.log.Info("lease ended", "address", before.Lease.Address)
	case l != nil && (before.Lease == nil || before.Lease.Address != l.Address || before.Lease.Server != l.Server):
		j.log.Info("lease taken", "address", l.Address, "server", l.Server)
	}
	switch via := now.Route.Via; {
	case via == before.Route.Via:
	case via.IsValid():
		j.log.Info("default route", "via", via)
	default:
		j.log.Info("default route gone")
	}
	if now.Sharing != before.Sharing {
		j.log.Info("gateway", "sharing", now.Sharing)
	}
	if now.SharingIPv6 != before.SharingIPv6 {
		j.log.Info("gateway for IPv6", "sharing", now.SharingIPv6)
	}
	if now.Serving != before.Serving {
		j.log.Info("DHCP for the bridge's hosts", "serving", now.Serving)
	}
}

func (d *daemon) describeUplink(s *control.Status) {
	r := d.uplink.report
	if chosen, ok := d.node.Gateway(); ok {
		s.Gateway = &chosen
	}
	if l := r.Lease; l != nil {
		s.Lease = &control.Lease{Address: l.Address, Server: l.Server, RemainingSeconds: int64(l.Remaining() / time.Second)}
	}
	if r.Route.Via.IsValid() {
		s.DefaultRoute = &r.Route.Via
	}
	if len(r.DNS.Servers) > 0 && r.DNSOutcome != "" {
		s.DNS = &control.DNS{Servers: r.DNS.Servers, Domains: append([]string{}, r.DNS.Domains...), Handling: string(r.DNSOutcome)}
	}
}
