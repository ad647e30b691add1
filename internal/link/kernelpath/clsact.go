package kernelpath

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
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
	tcObject
	name string
	// ownQdisc says that the queueing discipline was not there before l2mesh.
	ownQdisc bool
}

// addFilter takes over from earlier, if that is not nil, whose the queueing discipline is.
func addFilter(at hook, tap string, earlier *filter) (*filter, error) {
	f := &filter{name: filterPrefix + tap, tcObject: tcObject{kind: "bpf", TcMsg: nl.TcMsg{
		Ifindex: int32(at.index), Parent: netlink.HANDLE_MIN_INGRESS, Handle: uint32(kernel.Tag(tap) + 1),
		Info: netlink.MakeHandle(filterPriority, nl.Swap16(unix.ETH_P_ALL)),
	}}}
	switch err := clsact(at.index).change(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_EXCL); {
	case err == nil:
		f.ownQdisc = true
	case errors.Is(err, unix.EEXIST) && earlier != nil:
		f.ownQdisc = earlier.ownQdisc
	case errors.Is(err, unix.EEXIST):
		others, _ := filtersOf(at.index) // in doubt the queueing discipline stays
		f.ownQdisc = slices.ContainsFunc(others, func(other tcObject) bool { return strings.HasPrefix(other.programName(), filterPrefix) })
	default:
		return nil, fmt.Errorf(`%w; try "modprobe sch_ingress"`, err)
	}
	if at.direction == ebpf.AttachTCXEgress {
		// The older queueing discipline "ingress" would take the filter, and run it in that direction.
		if f.Parent = netlink.HANDLE_MIN_EGRESS; !hasClsact(at.index) {
			return nil, errors.New("it has the queueing discipline ingress; replace that with clsact")
		}
	}
	err := f.change(unix.RTM_NEWTFILTER, unix.NLM_F_CREATE,
		nl.NewRtAttr(nl.TCA_BPF_FD, nl.Uint32Attr(uint32(at.program.FD()))),
		nl.NewRtAttr(nl.TCA_BPF_NAME, nl.ZeroTerminated(f.name)),
		nl.NewRtAttr(nl.TCA_BPF_FLAGS, nl.Uint32Attr(nl.TCA_BPF_FLAG_ACT_DIRECT)))
	if err != nil {
		return nil, errors.Join(fmt.Errorf(`%w; try "modprobe cls_bpf"`, err), f.removeQdisc())
	}
	return f, nil
}

// Close removes the filter, unless someone else has.
func (f *filter) Close() error {
	err := f.change(unix.RTM_DELTFILTER, 0)
	if err != nil && !isGone(err) && !errors.Is(err, unix.ENOENT) && !errors.Is(err, unix.EINVAL) {
		return fmt.Errorf("cannot remove the tc filter %s: %w", f.name, err)
	}
	return f.removeQdisc()
}

// removeQdisc leaves one that is an administrator's, or still in use.
func (f *filter) removeQdisc() error {
	index := int(f.Ifindex)
	if !f.ownQdisc || !hasClsact(index) {
		return nil
	}
	if others, err := filtersOf(index); err != nil || len(others) > 0 {
		return err
	}
	if err := clsact(index).change(unix.RTM_DELQDISC, 0); err != nil && hasClsact(index) {
		return fmt.Errorf("cannot remove the queueing discipline clsact: %w", err)
	}
	return nil
}

func hasClsact(index int) bool {
	all, _ := qdiscs()
	return slices.ContainsFunc(all, func(q tcObject) bool { return int(q.Ifindex) == index && q.kind == "clsact" })
}
