package daemon

import (
	"net/netip"
	"slices"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/guests"
)

const (
	// The bounds on the gateways that guests may use, and on the addresses of each.
	maxGuestGateways, maxGatewayAddresses = 16, 8
	// maxGuardedNodes bounds those that guests cannot pose as, each with its first two addresses.
	maxGuardedNodes = 512
)

// bridge tells the TAP's keeper its LAN and what the hosts there may reach, and reports whether that has changed.
func (d *daemon) bridge(k *hostKeeper) bool {
	var policy *guests.Policy
	if d.config.Isolate {
		policy = d.guestPolicy()
	}
	return k.tap.Bridge(d.config.lan(), policy)
}

// guestPolicy has every gateway, since a guest keeps the one of its lease for a while.
func (d *daemon) guestPolicy() *guests.Policy {
	r := d.uplink.report
	p := &guests.Policy{EtherType: uint16(d.config.EtherType), Self: d.mac, Subnets: r.Subnets}
	chosen, _ := d.node.Gateway()
	others := 0
	for _, route := range d.node.KnownNodes() {
		addresses := gatewayAddresses(route)
		if len(p.Nodes) < maxGuardedNodes {
			p.Nodes, p.NodeAddresses = append(p.Nodes, route.Destination), append(p.NodeAddresses, addresses[:min(len(addresses), 2)]...)
		}
		if route.Roles&frame.RoleGateway == 0 || route.Destination != chosen && others == maxGuestGateways {
			continue
		}
		others = min(others+1, maxGuestGateways)
		macs := []frame.MAC{route.Destination, d.node.HostMAC(route.Destination)}
		p.Gateways, p.Resolvers = append(p.Gateways, macs...), append(p.Resolvers, addresses[:min(len(addresses), maxGatewayAddresses)]...)
		if router := ipv6Router(route); router.IsValid() {
			p.Gateways6, p.Neighbors = append(p.Gateways6, macs...), append(p.Neighbors, router)
		}
	}
	for _, held := range d.addresses.report.Addresses { // for the renewal of a lease
		if held.IP.Is4() && held.VLAN == 0 {
			p.Neighbors = append(p.Neighbors, held.IP)
		}
	}
	if _, hasBase := d.node.BaseStation(); hasBase && r.Lease != nil && !d.uplink.inside[r.Lease.Via()] {
		p.Router, p.DHCP = r.LeaseRouter, r.Lease.Via()
		p.Resolvers = append(p.Resolvers, r.Lease.DNS...)
		p.Neighbors = slices.Concat(p.Neighbors, r.LeaseRouterIPv6, []netip.Addr{r.Lease.Router, r.Lease.Server})
	}
	return p
}

// guestWarnings says why guests have no way out although the mesh has one.
func (d *daemon) guestWarnings() []string {
	_, hasBase := d.node.BaseStation()
	_, hasGateway := d.node.Gateway()
	asks := d.config.IP.DHCP || d.config.IP.Auto && !d.addresses.report.LAN.Foreign
	if d.config.Isolate && hasBase && !hasGateway && !asks {
		return []string{"the guests have no way out, since the node learns the router of a base station's LAN from its own lease; give it --ip dhcp"}
	}
	return nil
}
