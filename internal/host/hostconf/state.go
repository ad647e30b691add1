package hostconf

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/order"
)

// State is what the kernel has on the TAP, or on the bridge that it is in.
type State struct {
	// The interface that has the addresses.
	Name  string
	Index int
	MAC   frame.MAC
	// StrayMAC is the TAP's, if that was not ours and has just been replaced.
	StrayMAC frame.MAC
	// Addresses are those in use on the TAP and on the VLAN devices that share its MAC, whoever
	// added them. They are sorted, with IPv4 first.
	Addresses []Address
	// Router says that the host forwards IPv6 on the TAP.
	Router bool
	// Groups are the multicast groups that the host has joined there. AllMulticast says that it needs others too.
	Groups       []frame.Group
	AllMulticast bool
	// Refused are the wanted addresses that are missing because IPv6 is off.
	Refused []netip.Prefix
	// LAN is zero unless the TAP is to be bridged.
	LAN LANState
}

// An Address is an IP address of this host in the mesh.
type Address struct {
	IP   netip.Addr
	VLAN frame.VLAN
}

func (h *holder) observe(state *State) error {
	links, err := kernel.Whole(netlink.LinkList)
	if err != nil {
		return fmt.Errorf("list interfaces: %w", err)
	}
	vlans, names := h.vlans(links, state.MAC)
	addresses, err := listAddresses()
	if err != nil {
		return fmt.Errorf("list addresses: %w", err)
	}
	for _, a := range addresses {
		if vlan, ours := vlans[a.index]; ours && a.usable() && !a.prefix.Addr().IsMulticast() {
			state.Addresses = append(state.Addresses, Address{IP: a.prefix.Addr(), VLAN: vlan})
		}
	}
	order.Sort(state.Addresses, func(a, b Address) int { return cmp.Or(a.IP.Compare(b.IP), cmp.Compare(a.VLAN, b.VLAN)) })
	state.Addresses = slices.Compact(state.Addresses)
	state.Router = slices.ContainsFunc(names, func(name string) bool { return kernel.IPv6(name, "forwarding").IsOn() })
	state.AllMulticast = state.AllMulticast || takesAllMulticast(links, vlans)
	observeGroups(state, vlans)
	state.Name, state.Index = h.name, h.index
	return nil
}

// vlans maps the indexes of the interface, and of the 802.1Q devices that answer through it with its
// MAC, to their VLANs. It also returns their names.
func (h *holder) vlans(links []netlink.Link, mac frame.MAC) (map[int]frame.VLAN, []string) {
	vlans, names := map[int]frame.VLAN{h.index: 0}, []string{h.name}
	for _, link := range links {
		vlan, ok := link.(*netlink.Vlan)
		// With a NetNsID, the parent's index is one of another namespace.
		if !ok || vlan.ParentIndex != h.index || vlan.NetNsID >= 0 || vlan.VlanProtocol != netlink.VLAN_PROTOCOL_8021Q {
			continue
		}
		if s := settingsOf(link); s.up && s.mac == mac {
			vlans[vlan.Index], names = frame.VLAN(vlan.VlanId), append(names, vlan.Name)
		}
	}
	return vlans, names
}
