package kernelpath

import (
	"errors"

	"github.com/vishvananda/netlink"
)

// Sweep removes what a crashed daemon of the given TAP has left. Call it before a node sends its
// first frame, even if that will use no Path: the old programs may still be forwarding.
func Sweep(tap string) error {
	err := removeHelper(tap)
	all, problem := qdiscs()
	if problem != nil {
		return errors.Join(err, problem)
	}
	for _, qdisc := range all {
		if qdisc.Parent != netlink.HANDLE_CLSACT {
			continue
		}
		filters, problem := filtersOf(int(qdisc.Ifindex))
		err = errors.Join(err, problem)
		for _, f := range filters {
			if name := f.programName(); name == filterPrefix+tap {
				err = errors.Join(err, (&filter{tcObject: f, name: name, ownQdisc: true}).Close())
			}
		}
	}
	return err
}
