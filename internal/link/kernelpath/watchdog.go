package kernelpath

import (
	"time"

	"github.com/cilium/ebpf"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	// WatchdogPeriod outlasts the longest sleep of a node, which is 2 s.
	WatchdogPeriod = 3 * time.Second
	watchdogShift  = 27 // as in bpf/tables.h
)

// A watchdog lets the programs forward for a while. Without it, those of a daemon that has died or
// hangs would go on by routes that nobody keeps free of loops.
type watchdog struct {
	until *ebpf.Variable
	// offset is the kernel's time when the node's was zero.
	offset time.Duration
}

func newWatchdog(o *objects, now func() time.Duration) (watchdog, error) {
	if _, err := o.ReadClock.Run(&ebpf.RunOptions{Data: make([]byte, frame.EthernetHeaderLen)}); err != nil {
		return watchdog{}, err
	}
	var kernelTime time.Duration
	err := o.KernelTime.Get(&kernelTime)
	return watchdog{until: o.WatchdogEnd, offset: kernelTime - now()}, err
}

func (l watchdog) renew(now time.Duration) {
	set(l.until, uint32((l.offset+now+WatchdogPeriod)>>watchdogShift))
}

func (l watchdog) end() { set(l.until, 0) }
