package hostconf

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/defroute"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// A holder is an interface that has the node's addresses: the TAP, or the bridge that it is in.
type holder struct {
	name  string
	index int
	// added holds our addresses, for kernels that do not keep their mark.
	added map[netip.Prefix]bool
}

func newHolder(link netlink.Link) holder {
	return holder{name: link.Attrs().Name, index: link.Attrs().Index, added: map[netip.Prefix]bool{}}
}

// release removes our addresses. An interface that is gone has none.
func (h *holder) release() error {
	_, err := h.assign(nil)
	return err
}

// assign makes our addresses on the interface exactly those given, and leaves everyone else's. It
// returns the ones that the kernel refused because IPv6 is off.
func (h *holder) assign(own []netip.Prefix, leased ...netip.Prefix) (refused []netip.Prefix, err error) {
	wanted := slices.Concat(own, leased)
	present, err := addressesOf(h.index)
	if err != nil {
		return nil, fmt.Errorf("list addresses: %w", err)
	}
	// Adding comes first, since an interface that loses its last address loses its routes too.
	for _, prefix := range wanted {
		if slices.ContainsFunc(present, func(a address) bool { return a.prefix == prefix }) {
			continue
		}
		metric := 0
		if slices.Contains(leased, prefix) {
			metric = defroute.Metric(h.name)
		}
		switch err := newAddress(h.index, prefix, metric).add(); {
		case err == nil:
			h.added[prefix] = true
		case prefix.Addr().Is6() && (errors.Is(err, unix.EACCES) || errors.Is(err, unix.EOPNOTSUPP)):
			refused = append(refused, prefix)
		default:
			return nil, fmt.Errorf("add the address %v: %w", prefix, err)
		}
	}
	for _, a := range present {
		if (a.marked || h.added[a.prefix]) && !slices.Contains(wanted, a.prefix) {
			if err := h.removeOnly(a); err != nil {
				return nil, fmt.Errorf("remove the address %v: %w", a.prefix, err)
			}
			delete(h.added, a.prefix)
		}
	}
	return refused, nil
}

// removeOnly removes an address and no other. With a primary IPv4 address, Linux deletes the rest
// of its subnet, unless told to promote one. Promotion keeps the routes too, but needs a writable
// /proc/sys, which containers lack; there the others are added again.
func (h *holder) removeOnly(gone address) error {
	if gone.prefix.Addr().Is6() {
		return gone.remove()
	}
	promote := kernel.IPv4(h.name, "promote_secondaries")
	if !promote.IsOn() && promote.Set("1") == nil {
		defer promote.Set("0") //nolint:errcheck // it was writable a moment ago, unless the interface is gone
	}
	return h.preserving(func(a address) bool { return a.prefix.Addr().Is4() && a.prefix != gone.prefix }, gone.remove)
}

// preserving makes a change, and then adds again the addresses to keep that the change took away.
func (h *holder) preserving(keep func(address) bool, change func() error) error {
	before, err := addressesOf(h.index)
	if err != nil {
		return err
	}
	err = change()
	for _, a := range before {
		if keep(a) {
			err = errors.Join(err, a.add())
		}
	}
	return err
}
