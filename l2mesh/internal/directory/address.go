package directory

import (
	"iter"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/arpproxy"
	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/order"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
)

// A node answers ARP and neighbor solicitations from the directory, which saves a flood. But an address
// can move, and the profiles show that late. So each address remembers its last move, whether a frame or a
// profile told of it. While the profiles disagree with that, the node leaves the answer to the holder.
const (
	// profileDelay is how long the new holder may take to show in a profile.
	profileDelay = time.Second
	// withdrawalDelay is how long the old one may stay: its node may have died, and has yet to time out.
	withdrawalDelay = 12 * time.Second
)

// An Address is a layer-3 address in a VLAN.
type Address struct {
	VLAN frame.VLAN
	IP   netip.Addr
}

// A binding says that a node's own host, or a plain one, has an address.
type binding struct {
	node, host frame.MAC
	plain      bool
}

// A holder is a host that has an address, and the node that serves it.
type holder struct {
	node frame.MAC
	arpproxy.Association
}

func bindingsIn(node frame.MAC, p frame.Profile) iter.Seq2[Address, binding] {
	return func(yield func(Address, binding) bool) {
		for _, own := range p.Protocols {
			if own.Address.IsValid() && !yield(Address{own.VLAN, own.Address}, binding{node, node, false}) {
				return
			}
		}
		for _, b := range p.Bindings {
			if !yield(Address{b.VLAN, b.Address}, binding{node, b.Host, true}) {
				return
			}
		}
	}
}

// bind reports whether there was room.
func (d *Directory) bind(now time.Duration, address Address, b binding) bool {
	bindings := d.bindingsOf(address)
	switch {
	case len(bindings) == holderLimit, bindings == nil && d.addresses.now().Len() == d.scale.Of(indexLimit):
		return false
	case bindings == nil:
		d.moves.forget(address)
	default:
		if d.shared[address] = true; !slices.Contains(bindings, b) {
			d.moves.note(address, move{b.host, now})
		}
	}
	bindings = with(bindings, b)
	order.SortStable(bindings, func(a, b binding) int { return a.node.Compare(b.node) })
	d.addresses.set(address, bindings)
	return true
}

func (d *Directory) unbind(address Address, b binding) {
	bindings, _ := without(d.bindingsOf(address), b)
	if len(bindings) < 2 {
		delete(d.shared, address)
	}
	d.addresses.set(address, bindings)
}

func (d *Directory) bindingsOf(address Address) []binding {
	return d.addresses.now().get(address, new([1]binding))
}

// Duplicates yields, in no order, each address that is the own of several nodes, with those in order.
func (d *Directory) Duplicates() iter.Seq2[Address, []frame.MAC] {
	return func(yield func(Address, []frame.MAC) bool) {
		for address := range maps.Keys(d.shared) {
			var nodes []frame.MAC
			for _, b := range d.bindingsOf(address) {
				if !b.plain {
					nodes = append(nodes, b.node)
				}
			}
			if nodes = slices.Compact(nodes); len(nodes) > 1 && !yield(address, nodes) {
				return
			}
		}
	}
}

// holders appends those of an address. A plain host's binding counts only at its latest location.
func (v *View) holders(all []holder, address Address) []holder {
	for _, b := range v.addresses.get(address, new([1]binding)) {
		one := holder{b.node, arpproxy.Association{MAC: b.host}}
		if !b.plain {
			one.Router = v.Nodes.Get(b.node).Roles&frame.RoleRouter != 0
		} else if at, _ := v.Locate(b.host); at.Node == b.node {
			one.Router = at.Router
		} else {
			continue
		}
		if !slices.Contains(all, one) {
			all = append(all, one)
		}
	}
	return all
}

// NodesOf returns the nodes that say that a target is theirs, or one of their plain hosts'.
func (v *View) NodesOf(target frame.Target) (nodes []frame.MAC) {
	if labelTargets.Contains(target.Address) {
		return v.withLabelKey(labelKeyIn(target.Address))
	}
	if at, ok := v.Locate(target.MAC); ok {
		return append(nodes, at.Node)
	}
	for _, h := range v.holders(nil, Address{target.VLAN, target.Address}) {
		nodes = append(nodes, h.node)
	}
	return nodes
}

func includes(holders []holder, host frame.MAC) bool {
	return slices.ContainsFunc(holders, func(h holder) bool { return h.MAC == host })
}

// Saw takes note of the address that a frame's sender calls its own, if the profiles have it elsewhere. It
// reports whether that is at one of this node's plain hosts.
func (v *View) Saw(now time.Duration, s carried.Sighting) (fromOurHost bool) {
	if !s.Address.IsValid() {
		return false
	}
	address := Address{s.VLAN, s.Address}
	holders := v.holders(make([]holder, 0, 4), address)
	if len(holders) == 0 || includes(holders, s.Host) {
		return false
	}
	v.moves.note(address, move{s.Host, now})
	return slices.ContainsFunc(holders, func(h holder) bool { return h.node == v.Self && h.MAC != h.node })
}

// Moving reports whether an address has moved, and the profiles have yet to catch up.
func (v *View) Moving(now time.Duration, address Address) bool {
	last, moved := v.moves.recent(now, address)
	if !moved || v.addresses.get(address, new([1]binding)) == nil {
		return false
	}
	if holders := v.holders(make([]holder, 0, 4), address); includes(holders, last.to) {
		return len(holders) > 1
	}
	return now-last.at < profileDelay
}

// Resolve returns the holder of an address for which this node may answer: the one at the least distance.
// That is zero for a node on our own side of the TAP, and infinite for one out of reach.
//
// Some must answer for themselves: a holder on our own side; plain hosts that seem to share an address, since
// one may have given it up unseen; and plain hosts that route IPv6, since silence tells others to use another router.
func (v *View) Resolve(now time.Duration, address Address, distance func(node frame.MAC) frame.Metric) (nearest arpproxy.Association, ok bool) {
	holders, least := v.holders(make([]holder, 0, 4), address), frame.Infinity
	for _, h := range holders {
		d := distance(h.node)
		if d == 0 || h.MAC != h.node && (len(holders) > 1 || h.Router && address.IP.Is6()) {
			return arpproxy.Association{}, false
		}
		if d < least {
			nearest, least = h.Association, d
		}
	}
	return nearest, least != frame.Infinity && !v.Moving(now, address)
}
