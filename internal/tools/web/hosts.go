package web

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// A host is one MAC in one VLAN, with its addresses.
type host struct {
	MAC, Node frame.MAC
	VLAN      frame.VLAN
	Addresses []netip.Addr
}

// groupHosts orders the hosts by their node's name, each node before those behind it. It leaves out
// the link-local addresses of a host that has others.
func groupHosts(rows []control.Host) (hosts []host) {
	rank := func(h control.Host) frame.MAC {
		if h.MAC == h.Node {
			return frame.MAC{}
		}
		return h.MAC
	}
	slices.SortStableFunc(rows, func(a, b control.Host) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), a.Node.Compare(b.Node), rank(a).Compare(rank(b)), cmp.Compare(a.VLAN, b.VLAN))
	})
	for i, row := range rows {
		if i == 0 || row.MAC != rows[i-1].MAC || row.Node != rows[i-1].Node || row.VLAN != rows[i-1].VLAN {
			hosts = append(hosts, host{MAC: row.MAC, Node: row.Node, VLAN: row.VLAN})
		}
		if last := &hosts[len(hosts)-1]; row.Address.IsValid() {
			last.Addresses = append(last.Addresses, row.Address)
		}
	}
	for i, h := range hosts {
		if slices.ContainsFunc(h.Addresses, netip.Addr.IsGlobalUnicast) {
			hosts[i].Addresses = slices.DeleteFunc(h.Addresses, netip.Addr.IsLinkLocalUnicast)
		}
	}
	return hosts
}
