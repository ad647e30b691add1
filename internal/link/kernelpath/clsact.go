package kernelpath

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

const (
	// filterPriority comes after those that tc gives out by itself.
	filterPriority = 0xF04C
	filterPrefix   = "l2mesh-"
)

// A filter is a program on a clsact queueing discipline, for kernels without tcx. It outlives a crash.
type filter struct {
	*netlink.BpfFilter
	// ownQdisc says that the queueing discipline was not there before l2mesh.
	ownQdisc bool
}

func clsact(index int) netlink.Qdisc {
	return &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: index, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT}}
}

func device(index int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
}

// addFilter takes over from earlier, if that is not nil, whose the queueing discipline is.
func addFilter(at hook, tap string, earlier *filter) (*filter, error) {
	f := &filter{BpfFilter: &netlink.BpfFilter{
		FilterAttrs: netlink.FilterAttrs{
			LinkIndex: at.index, Parent: netlink.HANDLE_MIN_INGRESS, Priority: filterPriority,
			Handle: uint32(kernel.Tag(tap) + 1), Protocol: unix.ETH_P_ALL,
		},
		Fd: at.program.FD(), Name: filterPrefix + tap, DirectAction: true,
	}}
	switch err := netlink.QdiscAdd(clsact(at.index)); {
	case err == nil:
		f.ownQdisc = true
	case errors.Is(err, unix.EEXIST) && earlier != nil:
		f.ownQdisc = earlier.ownQdisc
	case errors.Is(err, unix.EEXIST):
		others, _ := filtersOf(at.index) // in doubt the queueing discipline stays
		f.ownQdisc = slices.ContainsFunc(others, func(other netlink.Filter) bool { return strings.HasPrefix(nameOf(other), filterPrefix) })
	default:
		return nil, fmt.Errorf(`%w; try "modprobe sch_ingress"`, err)
	}
	if at.direction == ebpf.AttachTCXEgress {
		// The older queueing discipline "ingress" would take the filter, and run it in that direction.
		if f.Parent = netlink.HANDLE_MIN_EGRESS; !hasClsact(at.index) {
			return nil, errors.New("it has the queueing discipline ingress; replace that with clsact")
		}
	}
	if err := netlink.FilterReplace(f.BpfFilter); err != nil {
		return nil, errors.Join(fmt.Errorf(`%w; try "modprobe cls_bpf"`, err), f.removeQdisc())
	}
	return f, nil
}

// Close removes the filter, unless someone else has.
func (f *filter) Close() error {
	err := netlink.FilterDel(&netlink.GenericFilter{FilterAttrs: f.FilterAttrs, FilterType: f.Type()})
	if err != nil && !isGone(err) && !errors.Is(err, unix.ENOENT) && !errors.Is(err, unix.EINVAL) {
		return fmt.Errorf("cannot remove the tc filter %s: %w", f.Name, err)
	}
	return f.removeQdisc()
}

// removeQdisc leaves one that is an administrator's, or still in use.
func (f *filter) removeQdisc() error {
	if !f.ownQdisc || !hasClsact(f.LinkIndex) {
		return nil
	}
	if others, err := filtersOf(f.LinkIndex); err != nil || len(others) > 0 {
		return err
	}
	if err := netlink.QdiscDel(clsact(f.LinkIndex)); err != nil && hasClsact(f.LinkIndex) {
		return fmt.Errorf("cannot remove the queueing discipline clsact: %w", err)
	}
	return nil
}

func hasClsact(index int) bool {
	qdiscs, _ := kernel.Whole(func() ([]netlink.Qdisc, error) { return netlink.QdiscList(device(index)) })
	return slices.ContainsFunc(qdiscs, func(q netlink.Qdisc) bool { return q.Type() == "clsact" })
}

func filtersOf(index int) ([]netlink.Filter, error) {
	list := func(parent uint32) ([]netlink.Filter, error) {
		return kernel.Whole(func() ([]netlink.Filter, error) { return netlink.FilterList(device(index), parent) })
	}
	ingress, err := list(netlink.HANDLE_MIN_INGRESS)
	if err != nil {
		return nil, err
	}
	egress, err := list(netlink.HANDLE_MIN_EGRESS)
	return append(ingress, egress...), err
}

func nameOf(f netlink.Filter) string {
	if program, ok := f.(*netlink.BpfFilter); ok {
		return program.Name
	}
	return ""
}
