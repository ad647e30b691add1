package directory

import (
	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/cow"
)

// Nearly every address is the own of one node, and a mesh has several for each route. So those have a
// table apart, whose entries are small and point to nothing.

// An addressKey is an Address, packed.
type addressKey struct {
	ip   [16]byte
	vlan [2]byte
	bits uint8
}

func (a Address) key() addressKey {
	return addressKey{a.IP.As16(), [2]byte{byte(a.VLAN >> 8), byte(a.VLAN)}, uint8(a.IP.BitLen())}
}

// A bindingTable has the bindings of each address, in order of node.
type bindingTable struct {
	sole   cow.Map[addressKey, frame.MAC]
	others cow.Map[addressKey, []binding]
}

// A bindingView is a bindingTable at one time.
type bindingView struct {
	sole   cow.Snapshot[addressKey, frame.MAC]
	others cow.Snapshot[addressKey, []binding]
}

func (t *bindingTable) freeze() bindingView { return bindingView{t.sole.Freeze(), t.others.Freeze()} }

// now returns a view that holds until the next change.
func (t *bindingTable) now() bindingView { return bindingView{t.sole.Snapshot, t.others.Snapshot} }

func (t *bindingTable) set(address Address, bindings []binding) {
	switch key := address.key(); {
	case len(bindings) == 0:
		t.sole.Delete(key)
		t.others.Delete(key)
	case len(bindings) == 1 && !bindings[0].plain:
		t.sole.Set(key, bindings[0].node)
		t.others.Delete(key)
	default:
		t.sole.Delete(key)
		t.others.Set(key, bindings)
	}
}

// Len returns the number of addresses.
func (v bindingView) Len() int { return v.sole.Len() + v.others.Len() }

// get returns an address's bindings, which must not be changed. It may use the room for them.
func (v bindingView) get(address Address, room *[1]binding) []binding {
	key := address.key()
	if node, ok := v.sole.Lookup(key); ok {
		room[0] = binding{node, node, false}
		return room[:]
	}
	return v.others.Get(key)
}
