package hostconf

import (
	"context"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

// resubscribeAfter is the pause after the kernel's notifications have overflowed or failed.
const resubscribeAfter = time.Second

// An Arrival says that a Linux bridge has learnt a host on a port, or on another one than before.
type Arrival struct {
	Bridge, Port int
	Host         frame.MAC
}

// WatchArrivals calls arrived for the arrivals at all bridges until ctx ends. It may miss some.
func WatchArrivals(ctx context.Context, arrived func(Arrival)) {
	for ctx.Err() == nil {
		updates := make(chan netlink.NeighUpdate, 256)
		subscription, end := context.WithCancel(ctx)
		if netlink.NeighSubscribe(updates, subscription.Done()) == nil {
			for u := range updates {
				learnt := u.Type == unix.RTM_NEWNEIGH && u.Family == unix.AF_BRIDGE && u.State == unix.NUD_REACHABLE
				if learnt && len(u.HardwareAddr) == len(frame.MAC{}) {
					arrived(Arrival{Bridge: u.MasterIndex, Port: u.LinkIndex, Host: frame.MAC(u.HardwareAddr)})
				}
			}
		}
		end()
		select {
		case <-ctx.Done():
		case <-time.After(resubscribeAfter):
		}
	}
}
