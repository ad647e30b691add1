package lan

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/cow"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/paged"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
)

const (
	// HostLimit is the most hosts behind one node. With AddressLimit, they fit one profile.
	HostLimit = 2048
	// AddressLimit is the most addresses of all of them.
	AddressLimit = 8192
	// hostAddressLimit is the most addresses of one host. A further one replaces its oldest.
	hostAddressLimit = 16
)

type binding struct {
	directory.Address
	seenAt time.Duration
}

type host struct {
	frame.Host
	bindings  []binding // the last seen last
	seenAt    time.Duration
	arrivedAt time.Duration
	active    atomic.Bool // set by the data path
	described frame.Items
}

// A hostTable holds the plain hosts that the node has seen behind its TAP, with their addresses.
type hostTable struct {
	drops   *drop.Counters
	byMAC   map[frame.MAC]*host
	holders map[directory.Address]*host
	active  cow.Map[frame.MAC, *atomic.Bool]

	items       paged.Items    // of all hosts, as last described
	undescribed map[*host]bool // those that have changed since
	changed     bool
}

func newHostTable(drops *drop.Counters) *hostTable {
	return &hostTable{drops: drops, byMAC: map[frame.MAC]*host{}, holders: map[directory.Address]*host{}, undescribed: map[*host]bool{}}
}

// learn notes a sighting, and reports whether its host is new. That gets the given count of moves.
func (t *hostTable) learn(now time.Duration, s carried.Sighting, moves frame.Moves) (isNew bool) {
	h := t.byMAC[s.Host]
	if isNew = h == nil; isNew {
		if len(t.byMAC) >= HostLimit {
			t.drops.Add(drop.HostLimit)
			return false
		}
		h = &host{Host: frame.Host{MAC: s.Host, Moves: moves}, arrivedAt: now}
		t.byMAC[s.Host] = h
		t.active.Set(s.Host, &h.active)
	}
	if h.seenAt = now; isNew || s.Router && !h.Router {
		h.Router = s.Router
		t.touch(h)
	}
	if s.Address.IsValid() {
		t.bind(now, h, directory.Address{VLAN: s.VLAN, IP: s.Address})
	}
	return isNew
}

func (t *hostTable) touch(h *host) { t.undescribed[h], t.changed = true, true }

func (t *hostTable) bind(now time.Duration, h *host, a directory.Address) {
	isIt := func(b binding) bool { return b.Address == a }
	switch holder := t.holders[a]; {
	case holder == h:
		h.bindings = append(slices.DeleteFunc(h.bindings, isIt), binding{a, now})
		return
	case holder != nil:
		t.unbind(holder, isIt)
	case len(t.holders) >= AddressLimit:
		t.drops.Add(drop.HostLimit)
		return
	}
	if len(h.bindings) == hostAddressLimit {
		oldest := h.bindings[0]
		t.unbind(h, func(b binding) bool { return b == oldest })
	}
	h.bindings, t.holders[a] = append(h.bindings, binding{a, now}), h
	t.touch(h)
}

// yield forgets an address that another host has named as its own.
func (t *hostTable) yield(s carried.Sighting) {
	a := directory.Address{VLAN: s.VLAN, IP: s.Address}
	if holder := t.holders[a]; holder != nil && holder.MAC != s.Host {
		t.unbind(holder, func(b binding) bool { return b.Address == a })
	}
}

func (t *hostTable) unbind(h *host, gone func(binding) bool) {
	h.bindings = slices.DeleteFunc(h.bindings, func(b binding) bool {
		if !gone(b) {
			return false
		}
		delete(t.holders, b.Address)
		t.touch(h)
		return true
	})
}

// remove forgets a host, if it is known.
func (t *hostTable) remove(mac frame.MAC) {
	if h := t.byMAC[mac]; h != nil {
		t.unbind(h, func(binding) bool { return true })
		delete(t.byMAC, mac)
		t.active.Delete(mac)
		t.touch(h)
	}
}

// age removes the hosts and addresses that have not been seen for long.
func (t *hostTable) age(now time.Duration) {
	for mac, h := range t.byMAC {
		if h.active.Swap(false) {
			h.seenAt = now
		}
		if t.unbind(h, func(b binding) bool { return now-b.seenAt > addressLife }); now-h.seenAt > hostLife {
			t.remove(mac)
		}
	}
}

// takeChanged reports whether a host or an address has come or gone since the last call.
func (t *hostTable) takeChanged() bool {
	changed := t.changed
	t.changed = false
	return changed
}

// describe returns the hosts and their addresses as items of a profile. It encodes only those that have changed.
func (t *hostTable) describe() paged.Items {
	if len(t.undescribed) == 0 {
		return t.items
	}
	var before, after []byte
	for h := range t.undescribed {
		if before = append(before, h.described...); t.byMAC[h.MAC] == h {
			p := frame.Profile{Hosts: []frame.Host{h.Host}}
			for _, b := range h.bindings {
				p.Bindings = append(p.Bindings, frame.Binding{Host: h.MAC, VLAN: b.VLAN, Address: b.IP})
			}
			h.described = p.Items()
			after = append(after, h.described...)
		}
	}
	t.items, t.undescribed = t.items.Apply(frame.Items(before).ChangeTo(frame.Items(after))), map[*host]bool{}
	return t.items
}
