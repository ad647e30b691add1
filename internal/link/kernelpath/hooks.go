package kernelpath

import (
	"errors"
	"fmt"
	"io"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/l2mesh"
)

// A hook is one program on one interface.
type hook struct {
	index     int
	direction ebpf.AttachType
	program   *ebpf.Program
}

// hooks keeps the programs on the interfaces as those come and go.
type hooks struct {
	config   Config
	objects  *objects
	tcx      bool
	attached map[hook]io.Closer
	helper   *helper // nil until it is needed
}

func newHooks(config Config, o *objects) *hooks {
	return &hooks{config: config, objects: o, tcx: hasTCX() && !config.clsact, attached: map[hook]io.Closer{}}
}

// look attaches what is missing and detaches what is left over. It returns the links' interfaces.
func (h *hooks) look() (indexes map[l2mesh.LinkID]uint32, err error) {
	indexes = map[l2mesh.LinkID]uint32{}
	wanted := map[hook]bool{}
	unmarking := true
	for id, name := range h.config.Links() {
		found, problem := find(name)
		if found != nil {
			indexes[id] = uint32(found.Attrs().Index)
			problem = h.attach(found, ebpf.AttachTCXIngress, h.objects.FromLink, wanted)
			// Without this one, frames only lose their flows.
			unmarking = h.attach(found, ebpf.AttachTCXEgress, h.objects.ToLink, wanted) == nil && unmarking
		}
		err = errors.Join(err, problem)
	}
	if h.config.Unmarking != nil {
		h.config.Unmarking.Store(unmarking)
	}
	if !h.config.Sealed && !h.config.RelayOnly && h.objects.FromTAP != nil {
		err = errors.Join(err, h.lookAtEnds(wanted))
	}
	for at, attached := range h.attached {
		if !wanted[at] {
			delete(h.attached, at)
			err = errors.Join(err, attached.Close())
		}
	}
	return indexes, err
}

// find returns nil for an interface that does not exist.
func find(name string) (netlink.Link, error) {
	found, err := netlink.LinkByName(name)
	if err != nil && !isGone(err) {
		return nil, fmt.Errorf("look at %s: %w", name, err)
	}
	return found, nil
}

// attach puts a program on an interface unless it is there or not loaded, and adds that hook to wanted.
func (h *hooks) attach(to netlink.Link, direction ebpf.AttachType, program *ebpf.Program, wanted map[hook]bool) error {
	at := hook{to.Attrs().Index, direction, program}
	if wanted[at] = true; h.attached[at] != nil || program == nil {
		return nil
	}
	var attached io.Closer
	var err error
	if h.tcx {
		attached, err = attachTCX(at)
	} else {
		attached, err = addFilter(at, h.config.TAP, h.filterOn(at.index))
	}
	if isGone(err) { // just now, so another look will follow
		return nil
	}
	if err != nil {
		return fmt.Errorf("cannot attach an eBPF program to %s: %w", to.Attrs().Name, err)
	}
	h.attached[at] = attached
	return nil
}

// filterOn returns one of our filters on an interface, or nil.
func (h *hooks) filterOn(index int) *filter {
	for at, attached := range h.attached {
		if f, ok := attached.(*filter); ok && at.index == index {
			return f
		}
	}
	return nil
}

func (h *hooks) close() (err error) {
	for _, attached := range h.attached {
		err = errors.Join(err, attached.Close())
	}
	if h.helper != nil {
		err = errors.Join(err, removeHelper(h.config.TAP))
	}
	return err
}

// isGone reports whether err says that an interface does not exist.
func isGone(err error) bool {
	return errors.As(err, &netlink.LinkNotFoundError{}) || errors.Is(err, unix.ENODEV)
}
