// Package hostconf makes the changes to this host's network configuration that a node needs,
// makes them again when something else undoes them, and undoes them at the end.
//
// Everything acts on the network namespace of the calling thread.
package hostconf

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/guests"
	"github.com/l2mesh/l2mesh/tap"
)

// MTU is the MTU of the TAP, whatever the links have.
const MTU = 1500

// A TAP keeps the mesh's Ethernet device in shape. Use it from one goroutine.
type TAP struct {
	holder
	wanted settings
	lan    lan
	swept  bool

	bridging atomic.Pointer[bridging] // as it is wanted
	filter   *guests.Filter

	// The rest describes the open device, if there is one.
	device *tap.Device
	found  settings
	// foundAddresses are those that the device had before we opened it.
	foundAddresses []address
}

// NewTAP returns the keeper of a TAP. Nothing changes before Apply.
func NewTAP(name string, mac frame.MAC) *TAP {
	t := &TAP{holder: holder{name: name}, wanted: settings{mac: mac, mtu: MTU, up: true}, filter: guests.NewFilter(name)}
	t.bridging.Store(&bridging{})
	return t
}

// Device returns the open device, or nil. Apply may close it and open another.
func (t *TAP) Device() *tap.Device { return t.device }

// Apply sees to it that the TAP exists, is up, and has our MAC, MTU and the given addresses. It
// changes only what is wrong, so a call that finds all well causes no notification. The route to a
// leased address's subnet comes after the machine's own.
func (t *TAP) Apply(addresses []netip.Prefix, leased ...netip.Prefix) (State, error) {
	if !t.swept {
		if err := t.sweep(); err != nil {
			return State{}, fmt.Errorf("cannot remove what an earlier daemon left: %w", err)
		}
		t.swept = true
	}
	link, err := t.open()
	if err != nil {
		return State{}, err
	}
	state, err := t.configure(link, addresses, leased)
	if err != nil {
		return State{}, fmt.Errorf("cannot configure %s: %w; check what else manages that interface", t.name, err)
	}
	return state, nil
}

func (t *TAP) configure(link netlink.Link, addresses, leased []netip.Prefix) (state State, err error) {
	if err := errors.Join(t.muteIfDown(link), t.wanted.apply(link)); err != nil {
		return state, err
	}
	h := &t.holder
	state.MAC, state.AllMulticast = t.wanted.mac, link.Attrs().RawFlags&unix.IFF_ALLMULTI != 0
	if found := settingsOf(link); found.mac != state.MAC {
		state.StrayMAC = found.mac
	}
	state.LAN.Problem, err = t.changeLAN()
	if t.lan.name != "" && state.LAN.Problem == nil && err == nil {
		h, err = t.attach(link, &state)
		state.LAN.Problem = cmp.Or(state.LAN.Problem, t.filter.Problem())
	}
	if err == nil {
		state.Refused, err = h.assign(addresses, leased...)
	}
	if err == nil {
		err = h.observe(&state)
	}
	return state, err
}

// open returns the TAP's interface. It opens the device anew if ours was deleted, renamed or moved
// to another namespace.
func (t *TAP) open() (netlink.Link, error) {
	if t.device != nil {
		link, err := netlink.LinkByName(t.name)
		if err == nil && link.Attrs().Index == t.index {
			return link, nil
		}
		if err != nil && !isAbsent(err) {
			return nil, fmt.Errorf("look at %s: %w", t.name, err)
		}
		if err := t.closeDevice(); err != nil {
			return nil, err
		}
	}
	device, err := tap.Open(t.name)
	if err != nil {
		return nil, err
	}
	link, err := netlink.LinkByName(t.name)
	if err == nil {
		t.foundAddresses, err = addressesOf(link.Attrs().Index)
	}
	if err != nil {
		device.Close()
		return nil, fmt.Errorf("look at %s: %w", t.name, err)
	}
	t.device, t.holder, t.found = device, newHolder(link), settingsOf(link)
	return link, nil
}

// Sweep takes the place of Apply where no TAP is wanted. It removes what a crashed daemon has left.
func (t *TAP) Sweep() error {
	if err := errors.Join(t.sweep(), t.filter.Remove()); err != nil {
		return fmt.Errorf("cannot remove what an earlier daemon left: %w", err)
	}
	return nil
}

// Close deletes a TAP and a bridge that Apply made, and leaves an administrator's as they were found.
func (t *TAP) Close() (err error) {
	if err = t.leave(); err == nil {
		err = t.filter.Remove()
	}
	return errors.Join(err, t.closeDevice())
}

func (t *TAP) closeDevice() (err error) {
	if t.device == nil {
		return nil
	}
	if t.device.Borrowed() {
		err = t.restore()
	}
	err = errors.Join(err, t.device.Close())
	t.device = nil
	if err != nil {
		return fmt.Errorf("cannot leave %s as it was found: %w; check it with: ip address show %[1]s", t.name, err)
	}
	return nil
}

func isAbsent(err error) bool { return errors.As(err, &netlink.LinkNotFoundError{}) }
