package daemon

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/selfassign"
	"github.com/l2mesh/l2mesh/internal/uplink"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// addresses knows which IP addresses the TAP is to have, and which it has.
type addresses struct {
	fixed    netip.Prefix         // valid if the user gave one
	assigner *selfassign.Assigner // nil unless they are self-assigned
	leased   []netip.Prefix       // at most one
	report   hostReport
}

func newAddresses(config Config, mac frame.MAC) addresses {
	if config.addressing().Auto {
		return addresses{assigner: selfassign.New(mac, config.Mesh, config.Subnet)}
	}
	return addresses{fixed: config.IP.Fixed}
}

func (a *addresses) wanted() []netip.Prefix {
	switch {
	case a.assigner != nil:
		return a.assigner.Addresses()
	case a.fixed.IsValid():
		return []netip.Prefix{a.fixed}
	}
	return nil
}

// device returns the interface that has the addresses.
func (a *addresses) device() uplink.Device {
	return uplink.Device{Name: a.report.Name, Index: a.report.Index, MAC: a.report.MAC, Foreign: a.report.LAN.Foreign}
}

// host returns what the node is to advertise.
func (a *addresses) host() l2mesh.Host {
	host := l2mesh.Host{Router: a.report.Router, MAC: a.report.MAC, Selective: !a.report.AllMulticast, Groups: a.report.Groups}
	for _, held := range a.report.Addresses {
		protocol := frame.Protocol{EtherType: frame.EtherTypeIPv6, VLAN: held.VLAN, Tenure: frame.Given, Address: held.IP}
		if held.IP.Is4() {
			protocol.EtherType = frame.EtherTypeIPv4
		}
		if a.assigner != nil && held.VLAN == 0 && hasAddress(a.report.applied, held.IP) {
			// One that we gave up is about to leave the TAP. As Given, it would drive its winner away too.
			if !hasAddress(a.wanted(), held.IP) {
				continue
			}
			protocol.Tenure = a.assigner.Tenure()
		}
		host.Protocols = append(host.Protocols, protocol)
	}
	return host
}

func hasAddress(prefixes []netip.Prefix, address netip.Addr) bool {
	return slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Addr() == address })
}

func (a *addresses) warnings() (warnings []string) {
	for _, problem := range []error{a.report.problem, a.report.LAN.Problem} {
		if problem != nil {
			warnings = append(warnings, problem.Error())
		}
	}
	if a.assigner != nil {
		// A host that has turned IPv6 off wants no self-assigned IPv6 address, so its lack is no fault.
		return append(warnings, a.assigner.Warnings()...)
	}
	for _, refused := range a.report.Refused {
		warnings = append(warnings, fmt.Sprintf("the address %v is not in use because IPv6 is off; check the disable_ipv6 sysctl of the TAP", refused))
	}
	return warnings
}

// advertise tells the node what the TAP has.
func (d *daemon) advertise() {
	host := d.addresses.host()
	host.Attachment = d.attachment()
	host.OwnBridge = d.addresses.report.LAN.TAP != 0 && !d.addresses.report.LAN.Foreign
	d.describeExits(&host)
	d.node.SetHost(d.clock.now(), host)
	d.journal.noteAddresses(host.Protocols)
	d.path.Wake()
}

// settle raises the tenure of self-assigned addresses when it is time. It returns deadline, or that
// time if it is earlier.
func (d *daemon) settle(now, deadline time.Duration) time.Duration {
	assigner := d.addresses.assigner
	if assigner == nil {
		return deadline
	}
	if assigner.Settle(now) {
		d.advertise()
	}
	if at, pending := assigner.Deadline(); pending {
		return min(at, deadline)
	}
	return deadline
}

// reviewAddresses moves self-assigned addresses out of the clashes that they lose.
func (d *daemon) reviewAddresses(now time.Duration) {
	assigner := d.addresses.assigner
	if assigner == nil {
		return
	}
	// A route to another node implies a two-way neighbor.
	if assigner.Tenure() == frame.Fresh && len(d.node.Routes()) > 1 {
		assigner.Join(now)
	}
	var holders []selfassign.Holder
	for h := range d.node.AllHosts() {
		if h.VLAN == 0 && assigner.CouldTake(h.Address) {
			holders = append(holders, selfassign.Holder{Address: h.Address, MAC: h.MAC, Tenure: h.Tenure})
		}
	}
	for _, winner := range assigner.Resolve(holders) {
		d.log.Info("address clash: giving way", "address", winner.Address, "to", winner.MAC)
		d.advertise()
		d.redirect(now, winner)
	}
	d.host.want(assigner.Addresses(), d.addresses.leased)
}
