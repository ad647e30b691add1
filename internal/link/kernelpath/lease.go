package kernelpath

import (
	"time"

	"github.com/cilium/ebpf"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	// LeasePeriod outlasts the longest sleep of a node, which is 2 s.
	LeasePeriod = 3 * time.Second
	leaseShift  = 27 // as in bpf/tables.h
)

// A lease lets the programs forward for a while. Without it, those of a daemon that has died or
// hangs would go on by routes that nobody keeps free of loops.
type lease struct {
	until *ebpf.Variable
	// offset is the kernel's time when the node's was zero.
	offset time.Duration
}

func newLease(o *objects, now func() time.Duration) (lease, error) {
	if _, err := o.ReadClock.Run(&ebpf.RunOptions{Data: make([]byte, frame.EthernetHeaderLen)}); err != nil {
		return lease{}, err
	}
	var kernelTime time.Duration
	err := o.KernelTime.Get(&kernelTime)
	return lease{until: o.LeaseEnd, offset: kernelTime - now()}, err
}

func (l lease) renew(now time.Duration) { set(l.until, uint32((l.offset+now+LeasePeriod)>>leaseShift)) }

func (l lease) end() { set(l.until, 0) }
