package daemon

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/uplink"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// uplinkState is the node's side of the helper that keeps its lease, default route, DNS and gateway.
type uplinkState struct {
	keeper  *uplink.Keeper
	changed chan struct{}
	report  uplink.Report
}

func (c Config) uplink() uplink.Config {
	config := uplink.Config{TAP: c.TAP, HostName: c.Name, Refuse: c.NoDefaultRoute, Share: c.Gateway, Check: c.UplinkCheck}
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

// reviewUplink tells the helper of the node's ways out.
func (d *daemon) reviewUplink() {
	view := uplink.View{Device: d.addresses.device()}
	base, hasBase := d.node.BaseStation()
	if view.Base = base; hasBase || d.config.IP.DHCP {
		if hasBase {
			view.Inside = insideNodes(d.node.KnownNodes())
		}
		for h := range d.node.AllHosts() {
			if view.Inside[h.Node] {
				view.Inside[h.MAC] = true
			}
			if h.VLAN == 0 && h.Address.Is4() && h.MAC != d.mac && h.MAC != view.Device.MAC {
				view.Taken = append(view.Taken, h.Address)
			}
		}
	}
	if gateway, ok := d.node.Gateway(); ok && gateway != d.mac {
		for _, route := range d.node.KnownNodes() {
			if route.Destination == gateway {
				view.Gateway, view.GatewayAddresses = gateway, gatewayAddresses(route)
			}
		}
	}
	d.uplink.keeper.SetView(view)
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

// gatewayAddresses puts a self-assigned address first, since it outlasts leases.
func gatewayAddresses(route l2mesh.Route) (addresses []netip.Addr) {
	byTenure := func(a, b frame.Protocol) int { return cmp.Compare(a.Tenure, b.Tenure) }
	for _, p := range slices.SortedStableFunc(slices.Values(route.Protocols), byTenure) {
		if p.VLAN == 0 && p.Address.Is4() {
			addresses = append(addresses, p.Address)
		}
	}
	return addresses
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
	d.host.want(d.addresses.wanted(), d.addresses.leased)
	if report.Sharing != before.Sharing || report.Uplink != before.Uplink {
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
}

func (d *daemon) describeUplink(s *control.Status) {
	r := d.uplink.report
	if gateway, ok := d.node.Gateway(); ok {
		s.Gateway = &gateway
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
