package gateway

import (
	"errors"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// A VPN adds rules that take every packet to its own table. Ours must come before those, and after the
// rules that someone has made for certain packets. They stay as late as they can, since a rule that is added
// with no priority goes before the first: were ours at 1, a VPN's would all be at 0, and in the wrong order.

// The priorities of the kernel's rules for VRFs, and for the main table.
const vrfPriority, mainPriority = 1000, 32766

// A selector picks the packets from an interface, for a subnet if that is valid.
type selector struct {
	from string
	to   netip.Prefix
}

// setRules sends just the selected packets to a table.
func setRules(family, table int, wanted []selector) error {
	rules, err := kernel.Whole(func() ([]netlink.Rule, error) { return netlink.RuleList(family) })
	if err != nil {
		return err
	}
	priority := mainPriority - 1
	for _, r := range rules {
		if takesAll(r) {
			priority = max(0, min(priority, r.Priority-1))
		}
	}
	missing := slices.Clone(wanted)
	var stale []*netlink.Rule
	for _, r := range rules {
		if r.Table != table || r.Protocol != kernel.Protocol {
			continue
		}
		s := selector{from: r.IifName}
		s.to, _ = netip.ParsePrefix(r.Dst.String()) // none is invalid
		if at := slices.Index(missing, s); at >= 0 && r.Priority == priority {
			missing = slices.Delete(missing, at, at+1)
		} else {
			stale = append(stale, s.rule(family, table, r.Priority))
		}
	}
	for _, s := range missing {
		err = errors.Join(err, netlink.RuleAdd(s.rule(family, table, priority)))
	}
	for _, r := range stale {
		err = errors.Join(err, netlink.RuleDel(r))
	}
	return err
}

// takesAll reports whether a rule is for all packets, or for all but some.
func takesAll(r netlink.Rule) bool {
	picks := r.IifName != "" || r.OifName != "" || r.Src != nil || r.Dst != nil || r.Mark != 0 ||
		r.Tos != 0 || r.IPProto != 0 || r.Dport != nil || r.Sport != nil || r.UIDRange != nil
	// One with no table bars its packets, as a kill switch does, unless it is that of VRFs.
	return r.Table != unix.RT_TABLE_LOCAL && (r.Table != unix.RT_TABLE_UNSPEC || r.Priority != vrfPriority) && (!picks || r.Invert)
}

func (s selector) rule(family, table, priority int) *netlink.Rule {
	r := netlink.NewRule()
	r.Family, r.Priority, r.Table, r.IifName, r.Protocol = family, priority, table, s.from, kernel.Protocol
	if s.to.IsValid() {
		r.Dst = &net.IPNet{IP: s.to.Addr().AsSlice(), Mask: net.CIDRMask(s.to.Bits(), s.to.Addr().BitLen())}
	}
	return r
}
