package hostconf

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/internal/host/guests"
	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// An isolation is the policy for the hosts of a LAN, which is nil unless they are guests.
type isolation struct {
	lan    string
	policy *guests.Policy
}

// Isolate says whether the hosts of the LAN with a name are guests, and reports whether that calls for Apply. It is safe from any
// goroutine. Call it before Bridge names that LAN; until then, the old LAN keeps its policy.
func (t *TAP) Isolate(lan string, policy *guests.Policy) (changed bool) {
	before := t.isolation.Swap(&isolation{lan, policy})
	return before == nil || !reflect.DeepEqual(*before, isolation{lan, policy})
}

// changeLAN leaves a LAN that is no longer wanted, and brings the filter up to date before the next is joined. If that
// fails, it stays out of the LAN and returns why as the problem.
func (t *TAP) changeLAN() (problem, err error) {
	if t.lan.name != t.wantedLAN {
		if err := t.leave(); err != nil {
			return nil, err
		}
		t.lan.name = t.wantedLAN
	}
	if i := t.isolation.Load(); i != nil && i.lan == t.lan.name {
		t.policy = i.policy
	}
	if t.policy == nil || t.lan.name == "" {
		return nil, t.filter.Remove()
	}
	ports, err := t.ports()
	if err == nil {
		err = t.filter.Set(ports, *t.policy)
	}
	if err != nil {
		return Refusal{fmt.Errorf("cannot isolate the guests, so %s is not bridged: %w; --isolate needs a kernel with nftables for bridges", t.lan.name, err)}, t.leave()
	}
	return nil, nil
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
