package gateway

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/host/nft"
)

// Linux forwards IPv6 on all interfaces or on none. An interface's own switch says only whether it acts as a router, and
// one that does takes no router advertisements. Turning on the switch for all turns on each of those. Turning on any
// deletes the routes that advertisements have given, on every interface whose accept_ra is not 2. So that is 2 for the
// moment of a change, the interfaces' own switches are put back, and the filter stops what was not forwarded before.

// RouterAddress returns the link-local address that a node has while it shares IPv6, which is how others know of that.
func RouterAddress(node frame.MAC) netip.Addr {
	address := routerAddresses.Addr().As16()
	copy(address[10:], node[:])
	return netip.AddrFrom16(address)
}

var routerAddresses = netip.MustParsePrefix("fe80::4c36:0:0:0/80")

// IsRouterAddress reports whether an address has the form of a RouterAddress.
func IsRouterAddress(a netip.Addr) bool { return routerAddresses.Contains(a) }

// A promotion records what we changed to make the machine an IPv6 router. It is kept as the comment of a rule.
type promotion struct {
	// all says that the machine did not forward. The default for new interfaces was then byDefault. If that has come
	// on since, someone else wants the machine to forward.
	all, byDefault bool
	// mesh is the index of the interface that was no router, or zero, and acceptRA what it had then.
	mesh, acceptRA int
}

const promotionFormat = "forwarding was off: %t; its default was %t; interface %d was no router, with accept_ra %d"

func (p promotion) String() string {
	return fmt.Sprintf(promotionFormat, p.all, p.byDefault, p.mesh, p.acceptRA)
}

func parsePromotion(comment string) (p promotion, ok bool) {
	_, err := fmt.Sscanf(comment, promotionFormat, &p.all, &p.byDefault, &p.mesh, &p.acceptRA)
	return p, err == nil
}

// ipv6Forwarding is the forwarding of a Gateway for IPv6.
type ipv6Forwarding struct {
	promotion
	// others match the traffic that someone else has set interfaces up to forward.
	others []nft.Steps
}

func (f *ipv6Forwarding) review(comments []string, mesh, _ int) (err error) {
	*f = ipv6Forwarding{}
	for _, comment := range comments {
		if saved, ok := parsePromotion(comment); ok {
			f.promotion = saved
		}
	}
	byDefault := kernel.IPv6("default", "forwarding").IsOn()
	f.all = f.all && (f.byDefault || !byDefault)
	if link, absent := netlink.LinkByIndex(f.mesh); f.mesh != mesh && absent == nil && f.mesh != 0 {
		name := link.Attrs().Name
		err = errors.Join(kernel.IPv6(name, "forwarding").Set("0"), kernel.IPv6(name, "accept_ra").Set(fmt.Sprint(f.acceptRA)))
	}
	if f.mesh != mesh {
		f.mesh, f.acceptRA = 0, 0
	}
	if mesh == 0 {
		if f.all {
			err = errors.Join(err, switchForwarding("all", "0"))
		}
		return err
	}
	if !kernel.IPv6("all", "forwarding").IsOn() {
		f.all, f.byDefault = true, byDefault
	}
	links, failure := kernel.Whole(netlink.LinkList)
	for _, link := range links {
		switch attrs := link.Attrs(); {
		case attrs.Index == mesh && f.mesh == 0 && !kernel.IPv6(attrs.Name, "forwarding").IsOn():
			f.mesh = mesh
			_, _ = fmt.Sscan(kernel.IPv6(attrs.Name, "accept_ra").Get(), &f.acceptRA) // without IPv6, open fails
		case attrs.Index == mesh, !f.all, len(f.others) >= 2*maxAddresses:
		case kernel.IPv6(attrs.Name, "forwarding").IsOn(), kernel.IPv6(attrs.Name, "force_forwarding").IsOn():
			f.others = append(f.others, nft.From(attrs.Index), nft.To(attrs.Index))
		}
	}
	return errors.Join(err, failure)
}

func (f *ipv6Forwarding) fences(mesh int) (before, after []nft.Rule) {
	after = []nft.Rule{nft.RuleOf(f.String(), nft.From(mesh), nft.Count)}
	if f.all {
		after = append(after, nft.RuleOf("the mesh has no other way", nft.From(mesh), nft.Drop))
		for _, other := range f.others {
			after = append(after, nft.RuleOf("another router's", other, nft.Accept))
		}
		after = append(after, nft.RuleOf("nothing was forwarded before", nft.Family.Is(unix.NFPROTO_IPV6), nft.Drop))
	}
	return nil, after
}

func (f *ipv6Forwarding) open(mesh Mesh, _ int) (err error) {
	if f.acceptRA == 1 { // the machine may have a router on its bridge, or behind a base station
		err = kernel.IPv6(mesh.Name, "accept_ra").Set("2")
	}
	if err = errors.Join(err, switchForwarding("all", "1"), switchForwarding(mesh.Name, "1")); err != nil {
		return fmt.Errorf("switch forwarding: %w", err)
	}
	return nil
}

// switchForwarding sets the switch of an interface or of "all", and leaves the others and the routes as they are.
func switchForwarding(device, value string) error {
	if kernel.IPv6(device, "forwarding").Get() == value {
		return nil
	}
	links, err := kernel.Whole(netlink.LinkList)
	if err != nil {
		return err
	}
	type setting struct {
		kernel.Sysctl
		value string
	}
	var found []setting
	keep := func(s kernel.Sysctl) { found = append(found, setting{s, s.Get()}) }
	for _, link := range links {
		if accept := kernel.IPv6(link.Attrs().Name, "accept_ra"); accept.Get() == "1" {
			keep(accept)
			_ = accept.Set("2") // the interface may have gone
		}
	}
	if device == "all" {
		for _, link := range links {
			keep(kernel.IPv6(link.Attrs().Name, "forwarding"))
			keep(kernel.IPv6(link.Attrs().Name, "force_forwarding"))
		}
		keep(kernel.IPv6("default", "forwarding"))
	}
	err = kernel.IPv6(device, "forwarding").Set(value)
	for _, s := range slices.Backward(found) {
		_ = s.Set(s.value) // likewise
	}
	return err
}
