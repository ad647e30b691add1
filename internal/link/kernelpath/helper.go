package kernelpath

import (
	"errors"
	"fmt"
	"net"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// helperMTU never limits a frame.
const helperMTU = 9000

// A helper is a veth pair that does what a program cannot. What is sent on out arrives at in as single
// frames with their checksums. TCP segments that are sent on in arrive at out joined.
type helper struct{ out, in netlink.Link }

// helperNames are the same at each start, so that what a crash has left can be found.
func helperNames(tap string) (out, in string) {
	return fmt.Sprintf("l2m%07d-out", kernel.Tag(tap)), fmt.Sprintf("l2m%07d-in", kernel.Tag(tap))
}

// newHelper makes the pair for a TAP, in place of any that there is.
func newHelper(tap string) (*helper, error) {
	if err := removeHelper(tap); err != nil {
		return nil, err
	}
	out, in := helperNames(tap)
	if err := kernel.AddVeth(out, in, helperMTU); err != nil {
		return nil, fmt.Errorf(`cannot make the helper interface %s: %w; try "modprobe veth"`, out, err)
	}
	var h helper
	var err error
	if h.out, err = raise(out, tap, true); err == nil {
		h.in, err = raise(in, tap, false)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot set up the helper interface %s: %w", out, err), removeHelper(tap))
	}
	return &h, nil
}

// raise sets one end up, silent and with no offloads.
func raise(name, tap string, coalesce bool) (netlink.Link, error) {
	const noAddresses = 1 // IN6_ADDR_GEN_MODE_NONE
	end, err := netlink.LinkByName(name)
	if err != nil {
		return nil, err
	}
	// The first fails where /proc/sys is read-only, and both on a kernel without IPv6.
	if kernel.IPv6(name, "disable_ipv6").Set("1") != nil {
		_ = netlink.LinkSetIP6AddrGenMode(end, noAddresses)
	}
	err = errors.Join(
		netlink.LinkSetAlias(end, "l2mesh: helper of "+tap),
		netlink.LinkSetARPOff(end),
		netlink.LinkSetMulticastOff(end),
		setOffloads(name, coalesce),
	)
	if err != nil {
		return nil, err
	}
	return end, netlink.LinkSetUp(end)
}

// has reports whether both ends are still there, and have a flag.
func (h *helper) has(flag net.Flags) bool {
	for _, end := range []netlink.Link{h.out, h.in} {
		now, err := netlink.LinkByIndex(end.Attrs().Index)
		if err != nil || now.Attrs().Flags&flag == 0 {
			return false
		}
	}
	return true
}

// removeHelper deletes the pair of a TAP, if there is one.
func removeHelper(tap string) error {
	out, _ := helperNames(tap)
	found, err := find(out)
	if found == nil || found.Type() != "veth" {
		return err
	}
	if err := netlink.LinkDel(found); err != nil && !isGone(err) {
		return fmt.Errorf("cannot remove the helper interface %s: %w; run: ip link delete %[1]s", out, err)
	}
	return nil
}
