package kernelpath

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// Sweep removes what a crashed daemon of the given TAP has left. Call it before a node sends its
// first frame, even if that will use no Path: the old programs may still be forwarding.
func Sweep(tap string) error {
	err := removeHelper(tap)
	qdiscs, problem := kernel.Whole(func() ([]netlink.Qdisc, error) { return netlink.QdiscList(nil) })
	if problem != nil {
		return errors.Join(err, fmt.Errorf("list the queueing disciplines: %w", problem))
	}
	for _, qdisc := range qdiscs {
		if qdisc.Attrs().Parent != netlink.HANDLE_CLSACT {
			continue
		}
		filters, problem := filtersOf(qdisc.Attrs().LinkIndex)
		err = errors.Join(err, problem)
		for _, f := range filters {
			if nameOf(f) == filterPrefix+tap {
				err = errors.Join(err, (&filter{BpfFilter: f.(*netlink.BpfFilter), ownQdisc: true}).Close())
			}
		}
	}
	return err
}
