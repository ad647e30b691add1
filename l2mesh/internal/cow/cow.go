// Package cow is a copy-on-write map, for the tables that the node changes and the data path reads.
//
// The data path takes no lock, so what it reads must never change. A copy of a whole table for each
// change would make one new host cost as much as all of them. This map is a hash trie, in which a
// change copies only the few nodes on the way to its key, and shares the rest with earlier snapshots.
package cow

import (
	"hash/maphash"
	"iter"
	"slices"
)

const (
	// Each level of the trie takes levelBits of a key's hash. With more, a split would leave leaves
	// of one or two entries, which take more memory than what they hold.
	levelBits = 2
	fanOut    = 1 << levelBits
	// A leaf with more than leafLimit entries is split, while the hash has bits left.
	leafLimit = 16
	hashBits  = 64
)

var seed = maphash.MakeSeed()

type entry[K comparable, V any] struct {
	key   K
	value V
}

// A node has children or entries.
type node[K comparable, V any] struct {
	version  uint64 // of the Map when it made the node
	children *[fanOut]*node[K, V]
	entries  []entry[K, V]
}

// A Snapshot is a map that never changes, so any goroutine may read it. The zero value is empty.
type Snapshot[K comparable, V any] struct {
	root *node[K, V]
	size int
}

// A Map belongs to one goroutine. The zero value is empty.
type Map[K comparable, V any] struct {
	Snapshot[K, V]
	version uint64 // nodes of earlier versions may be in a snapshot
}

// Len returns the number of keys.
func (s Snapshot[K, V]) Len() int { return s.size }

// Get returns a key's value, or the zero value.
func (s Snapshot[K, V]) Get(key K) V {
	value, _ := s.Lookup(key)
	return value
}

// Lookup returns a key's value, and whether it has one.
func (s Snapshot[K, V]) Lookup(key K) (value V, ok bool) {
	n := s.root
	if n != nil && n.children != nil {
		for hash := maphash.Comparable(seed, key); n != nil && n.children != nil; hash >>= levelBits {
			n = n.children[hash%fanOut]
		}
	}
	if i := n.index(key); i >= 0 {
		return n.entries[i].value, true
	}
	return value, false
}

func (n *node[K, V]) index(key K) int {
	if n != nil {
		for i := range n.entries {
			if n.entries[i].key == key {
				return i
			}
		}
	}
	return -1
}

// All yields every key and value, in no order.
func (s Snapshot[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) { s.root.all(yield) }
}

func (n *node[K, V]) all(yield func(K, V) bool) bool {
	switch {
	case n == nil:
		return true
	case n.children != nil:
		return !slices.ContainsFunc(n.children[:], func(child *node[K, V]) bool { return !child.all(yield) })
	}
	return !slices.ContainsFunc(n.entries, func(e entry[K, V]) bool { return !yield(e.key, e.value) })
}

// ChangedSince yields each key that was set or deleted since an earlier snapshot, and a few others.
// A key may come twice. It takes time by the number of changes, and not by the size of the map.
func (s Snapshot[K, V]) ChangedSince(before Snapshot[K, V]) iter.Seq[K] {
	return func(yield func(K) bool) {
		s.root.differing(before.root, func(key K, _ V) bool { return yield(key) })
	}
}

func (n *node[K, V]) differing(other *node[K, V], yield func(K, V) bool) bool {
	switch {
	case n == other:
		return true
	case n == nil || other == nil || n.children == nil || other.children == nil:
		return n.all(yield) && other.all(yield)
	}
	for i, child := range n.children {
		if !child.differing(other.children[i], yield) {
			return false
		}
	}
	return true
}

// Freeze returns the map as it is now.
func (m *Map[K, V]) Freeze() Snapshot[K, V] {
	m.root.trim(m.version)
	m.version++
	return m.Snapshot
}

// trim takes the spare room from the leaves of a version, which can never use it once they are frozen.
func (n *node[K, V]) trim(version uint64) {
	switch {
	case n == nil || n.version != version:
	case n.children != nil:
		for _, child := range n.children {
			child.trim(version)
		}
	case len(n.entries) < cap(n.entries):
		n.entries = append(make([]entry[K, V], 0, len(n.entries)), n.entries...)
	}
}

// Set gives a key a value.
func (m *Map[K, V]) Set(key K, value V) {
	leaf, depth := m.leafFor(key)
	if i := leaf.index(key); i >= 0 {
		leaf.entries[i].value = value
		return
	}
	m.size++
	if leaf.entries = append(leaf.entries, entry[K, V]{key, value}); len(leaf.entries) <= leafLimit || depth == hashBits {
		return
	}
	leaf.children = new([fanOut]*node[K, V])
	for _, e := range leaf.entries {
		child := m.own(&leaf.children[maphash.Comparable(seed, e.key)>>depth%fanOut])
		child.entries = append(child.entries, e)
	}
	leaf.entries = nil
}

// Delete removes a key, if it is there.
func (m *Map[K, V]) Delete(key K) {
	if _, ok := m.Lookup(key); ok {
		leaf, _ := m.leafFor(key)
		i := leaf.index(key)
		leaf.entries = slices.Delete(leaf.entries, i, i+1)
		m.size--
	}
}

// leafFor returns a key's leaf, ready to be changed, and the bits of the hash that lead there.
func (m *Map[K, V]) leafFor(key K) (leaf *node[K, V], depth int) {
	hash := maphash.Comparable(seed, key)
	for leaf = m.own(&m.root); leaf.children != nil; depth += levelBits {
		leaf = m.own(&leaf.children[hash>>depth%fanOut])
	}
	return leaf, depth
}

// own makes sure that a slot holds a node that no snapshot has.
func (m *Map[K, V]) own(slot **node[K, V]) *node[K, V] {
	switch n := *slot; {
	case n == nil:
		*slot = &node[K, V]{version: m.version}
	case n.version == m.version:
	case n.children != nil:
		*slot = &node[K, V]{version: m.version, children: new(*n.children)}
	default:
		*slot = &node[K, V]{version: m.version, entries: slices.Clip(slices.Clone(n.entries))}
	}
	return *slot
}
