package lab

import (
	"errors"
	"fmt"
	"net"

	"github.com/vishvananda/netlink"
)

const ethernetMTU = 1500

// A Cable is a veth pair, with the kernel's default offloads.
type Cable struct {
	A, B Interface

	macA, macB net.HardwareAddr
	mtu        int
}

// Cable makes the two interfaces, with MTU 1500, and returns when they pass frames.
func (l *Lab) Cable(a, b Interface) (*Cable, error) {
	c := &Cable{A: a, B: b, macA: l.newMAC(), macB: l.newMAC(), mtu: ethernetMTU}
	return c, c.Create()
}

// Delete removes both interfaces, as when a USB adapter is pulled out.
func (c *Cable) Delete() error {
	return errors.Join(impair(c.A, Fault{}), impair(c.B, Fault{}), c.A.change("delete", (*netlink.Handle).LinkDel))
}

// Create makes a deleted cable again, with the same names, hardware addresses
// and MTU, but with new interface indexes and no faults.
func (c *Cable) Create() error {
	l := c.A.Namespace.lab
	if err := l.addVeth(vethEnd{c.A, c.macA, c.mtu}, vethEnd{c.B, c.macB, c.mtu}); err != nil {
		return err
	}
	if err := errors.Join(l.record(c.A), l.record(c.B)); err != nil {
		return err
	}
	return c.Plug()
}

// Unplug takes the carrier from A by setting B down; a veth has no other way.
func (c *Cable) Unplug() error { return c.B.Down() }

// Plug undoes Unplug, and returns when the cable passes frames.
func (c *Cable) Plug() error { return raise(c.A, c.B) }

// SetMTU sets the MTU of both ends.
func (c *Cable) SetMTU(mtu int) error {
	c.mtu = mtu
	return errors.Join(c.A.SetMTU(mtu), c.B.SetMTU(mtu))
}

// Impair replaces the fault that strikes the frames which one end sends. The
// sender's packet socket gets ENOBUFS for a lost frame, as from a full queue; for
// loss with no sign at all, use a [Medium].
func (c *Cable) Impair(from Interface, fault Fault) error {
	if from != c.A && from != c.B {
		return fmt.Errorf("%v is no end of the cable from %v to %v", from, c.A, c.B)
	}
	return impair(from, fault)
}
