package frame

import (
	"iter"
	"slices"
	"strings"
)

const (
	itemHeaderLen = 2
	// itemRemoved marks, in the type byte, an item that a change takes away.
	itemRemoved = 0x80
)

// Items is an encoded profile, or a change to one: a list of typed, length-prefixed items. Nodes
// store and pass on profiles in this form, so items from later releases survive older relays.
type Items string

// Valid reports whether the list ends with its last item.
func (l Items) Valid() bool {
	size := 0
	for item := range l.all() {
		size += len(item)
	}
	return size == len(l)
}

// ChangeTo returns the change that turns l into next.
func (l Items) ChangeTo(next Items) Items {
	var change strings.Builder
	before, after := l.set(), next.set()
	for item := range l.all() {
		if !after[item] {
			change.WriteString(toggleRemoved(item))
		}
	}
	for item := range next.all() {
		if !before[item] {
			change.WriteString(item)
		}
	}
	return Items(change.String())
}

// Apply returns l with the change made.
func (l Items) Apply(change Items) Items {
	changed := change.set()
	var items []string
	for item := range (l + change).all() {
		if item[0]&itemRemoved == 0 && !changed[toggleRemoved(item)] {
			items = append(items, item)
		}
	}
	return joinItems(items)
}

// Each yields every item of a profile, or every item that a change adds or takes away.
func (l Items) Each() iter.Seq[Items] {
	return func(yield func(Items) bool) {
		for item := range l.all() {
			if item[0]&itemRemoved != 0 {
				item = toggleRemoved(item)
			}
			if !yield(Items(item)) {
				return
			}
		}
	}
}

// all yields each complete item, header included.
func (l Items) all() iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest := string(l); len(rest) >= itemHeaderLen; {
			end := itemHeaderLen + int(rest[1])
			if end > len(rest) || !yield(rest[:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}

func (l Items) set() map[string]bool {
	set := map[string]bool{}
	for item := range l.all() {
		set[item] = true
	}
	return set
}

func toggleRemoved(item string) string { return string([]byte{item[0] ^ itemRemoved}) + item[1:] }

// joinItems sorts the items, so that every holder of one version has the same bytes and a transfer
// can go on with another neighbor.
func joinItems(items []string) Items {
	slices.Sort(items)
	return Items(strings.Join(slices.Compact(items), ""))
}
