package lab

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// An Interface names a network device in a namespace. It stays valid when the
// device is deleted and made again.
type Interface struct {
	Namespace *Namespace
	Name      string
}

// Interface refers to a device of the namespace, which need not exist yet.
func (ns *Namespace) Interface(name string) Interface { return Interface{ns, name} }

// String gives the namespace and the device, as in "A/eth0".
func (i Interface) String() string { return i.Namespace.Name + "/" + i.Name }

// Link returns the present state of the device.
func (i Interface) Link() (netlink.Link, error) {
	link, err := i.Namespace.Netlink.LinkByName(i.Name)
	if err != nil {
		return nil, fmt.Errorf("%v: %w", i, err)
	}
	return link, nil
}

// Addresses returns the device's IP addresses that are ready for use, in the
// kernel's order, without link-local ones.
func (i Interface) Addresses() ([]netip.Addr, error) {
	link, err := i.Link()
	if err != nil {
		return nil, err
	}
	all, err := kernel.Whole(func() ([]netlink.Addr, error) { return i.Namespace.Netlink.AddrList(link, netlink.FAMILY_ALL) })
	if err != nil {
		return nil, fmt.Errorf("list the addresses of %v: %w", i, err)
	}
	var ready []netip.Addr
	for _, a := range all {
		if ip, ok := netip.AddrFromSlice(a.IP); ok && a.IP.IsGlobalUnicast() && a.Flags&unix.IFA_F_TENTATIVE == 0 {
			ready = append(ready, ip.Unmap())
		}
	}
	return ready, nil
}

// Up sets the device up.
func (i Interface) Up() error { return i.change("set up", (*netlink.Handle).LinkSetUp) }

// Down sets the device down. The other end of its cable loses carrier.
func (i Interface) Down() error { return i.change("set down", (*netlink.Handle).LinkSetDown) }

// SetMTU sets the MTU of this device alone.
func (i Interface) SetMTU(mtu int) error {
	return i.change("set the MTU of", func(h *netlink.Handle, link netlink.Link) error {
		return h.LinkSetMTU(link, mtu)
	})
}

// MoveTo takes the device to another namespace and name.
func (i Interface) MoveTo(to Interface) error {
	err := i.change("move", func(h *netlink.Handle, link netlink.Link) error { return h.LinkSetNsFd(link, int(to.Namespace.handle)) })
	if err != nil {
		return err
	}
	return to.Namespace.Interface(i.Name).change("rename", func(h *netlink.Handle, link netlink.Link) error { return h.LinkSetName(link, to.Name) })
}

func (i Interface) change(verb string, f func(*netlink.Handle, netlink.Link) error) error {
	link, err := i.Link()
	if err != nil {
		return err
	}
	if err := f(i.Namespace.Netlink, link); err != nil {
		return fmt.Errorf("%s %v: %w", verb, i, err)
	}
	return nil
}

// awaitCarrier returns when the device passes frames. The kernel starts its
// queue and its bridge port some time after the carrier comes.
func (i Interface) awaitCarrier() error {
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		link, err := i.Link()
		if err != nil || link.Attrs().OperState == netlink.OperUp {
			return err
		}
	}
	return fmt.Errorf("%v got no carrier", i)
}

// vethEnd is one end of a veth pair that is to be made.
type vethEnd struct {
	Interface
	mac net.HardwareAddr // nil for a random one
	mtu int
}

// addVeth makes a veth pair, which is down.
func (l *Lab) addVeth(a, b vethEnd) error {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.HardwareAddr, attrs.MTU = a.Name, a.mac, a.mtu
	// The kernel holds carrier events back for up to a second unless the ends'
	// indexes differ, and in two new namespaces it would pick the same.
	attrs.Index = firstIndex + l.veths
	l.veths++
	veth := netlink.NewVeth(attrs)
	veth.PeerName, veth.PeerHardwareAddr, veth.PeerMTU = b.Name, b.mac, uint32(b.mtu)
	veth.PeerNamespace = netlink.NsFd(b.Namespace.handle)
	if err := a.Namespace.Netlink.LinkAdd(veth); err != nil {
		return fmt.Errorf("make a veth pair from %v to %v: %w", a, b, err)
	}
	return nil
}

// raise sets both ends of a veth pair up, and returns when they pass frames.
func raise(a, b Interface) error {
	if err := errors.Join(a.Up(), b.Up()); err != nil {
		return err
	}
	return errors.Join(a.awaitCarrier(), b.awaitCarrier())
}

// record adds what the interface sends to the lab's capture, if there is one.
func (l *Lab) record(i Interface) error {
	if l.Capture == nil {
		return nil
	}
	return l.Capture.Watch(i, Sent)
}
