package hostconf

import (
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/guests"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// A bridging is the name of a LAN, and the policy for its hosts, which is nil unless they are guests.
type bridging struct {
	lan    string
	policy *guests.Policy
}

// Bridge makes Apply join the TAP to a Linux bridge or a bare port, which may come and go. The node's addresses then belong on
// the bridge. After another name, or an empty one, Apply first undoes the old bridging. With a policy, the hosts there are guests.
//
// It is safe from any goroutine, and reports whether it calls for Apply.
func (t *TAP) Bridge(lan string, policy *guests.Policy) (changed bool) {
	return !reflect.DeepEqual(*t.bridging.Swap(&bridging{lan, policy}), bridging{lan, policy})
}

// changeLAN leaves a LAN that is no longer wanted, and brings the filter up to date before the next is joined. If that
// fails, it stays out of the LAN and returns why as the problem.
func (t *TAP) changeLAN() (problem, err error) {
	wanted := t.bridging.Load()
	if t.lan.name != wanted.lan {
		if err := t.leave(); err != nil {
			return nil, err
		}
		t.lan.name = wanted.lan
	}
	if wanted.policy == nil || t.lan.name == "" {
		return nil, t.filter.Remove()
	}
	ports, err := t.ports()
	if err == nil {
		err = t.filter.Set(ports, *wanted.policy)
	}
	if err != nil {
		return Refusal{fmt.Errorf("cannot isolate the guests, so %s is not bridged: %w; --isolate needs a kernel with nftables for bridges", t.lan.name, err)}, t.leave()
	}
	forgetOn(ports, wanted.policy.Taken())
	return nil, nil
}

// forgetOn makes their bridge forget MACs that it has seen on some ports before the filter knew them as taken.
func forgetOn(ports []string, taken []frame.MAC) {
	entries, _ := kernel.Whole(func() ([]netlink.Neigh, error) { return netlink.NeighList(0, unix.AF_BRIDGE) }) // else they age out
	for _, name := range ports {
		port, err := netlink.LinkByName(name)
		if err != nil { // it need not exist yet
			continue
		}
		for _, e := range entries {
			learned := e.LinkIndex == port.Attrs().Index && e.State&unix.NUD_PERMANENT == 0 && len(e.HardwareAddr) == len(frame.MAC{})
			if learned && slices.Contains(taken, frame.MAC(e.HardwareAddr)) {
				Forget(e.LinkIndex, []frame.MAC{frame.MAC(e.HardwareAddr)})
			}
		}
	}
}

// ports returns the names of those that lead to the LAN's hosts.
func (t *TAP) ports() ([]string, error) {
	named, err := netlink.LinkByName(t.lan.name)
	if isAbsent(err) {
		return []string{t.lan.name}, nil
	}
	links, failure := kernel.Whole(netlink.LinkList)
	if err = errors.Join(err, failure); err != nil {
		return nil, err
	}
	names := []string{named.Attrs().Name}
	for _, link := range links {
		if attrs := link.Attrs(); attrs.MasterIndex == named.Attrs().Index && attrs.Name != t.name {
			names = append(names, attrs.Name)
		}
	}
	return names, nil
}
