package hostconf

import (
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

// settings are what we set on an interface, apart from addresses.
type settings struct {
	mac frame.MAC
	mtu int
	up  bool
}

func settingsOf(link netlink.Link) settings {
	s := settings{mtu: link.Attrs().MTU, up: link.Attrs().Flags&net.FlagUp != 0}
	copy(s.mac[:], link.Attrs().HardwareAddr)
	return s
}

// apply sets whatever differs. Going up comes last, when the kernel derives an address from the MAC.
func (s settings) apply(link netlink.Link) error {
	now := settingsOf(link)
	if now.mac != s.mac {
		if err := netlink.LinkSetHardwareAddr(link, s.mac[:]); err != nil {
			return fmt.Errorf("set the MAC to %v: %w", s.mac, err)
		}
	}
	if now.mtu != s.mtu {
		if err := netlink.LinkSetMTU(link, s.mtu); err != nil {
			return fmt.Errorf("set the MTU to %d: %w", s.mtu, err)
		}
	}
	switch {
	case s.up && !now.up:
		return netlink.LinkSetUp(link)
	case !s.up && now.up:
		return netlink.LinkSetDown(link)
	}
	return nil
}

// restore takes our addresses and settings from a borrowed TAP, if it still exists.
func (t *TAP) restore() error {
	link, err := netlink.LinkByIndex(t.index)
	if isAbsent(err) {
		return nil
	}
	if err != nil {
		return err
	}
	err = t.release()
	// An interface that goes down loses its IPv6 addresses.
	return errors.Join(err, t.preserving(t.isStaticIPv6, func() error { return t.found.apply(link) }))
}

// isStaticIPv6 reports whether a person added a, rather than the kernel or a router.
func (t *TAP) isStaticIPv6(a address) bool {
	if a.prefix.Addr().Is4() || a.flags&unix.IFA_F_PERMANENT == 0 {
		return false
	}
	return !a.prefix.Addr().IsLinkLocalUnicast() ||
		slices.ContainsFunc(t.foundAddresses, func(found address) bool { return found.prefix == a.prefix })
}
