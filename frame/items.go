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
	removed, added := l.sorted().Diff(next.sorted())
	for item := range removed.all() {
		change.WriteString(toggleRemoved(item))
	}
	return Items(change.String()) + added
}

// Diff returns the items to take from l, and those to add, to get those of next. They are the fewest
// if both lists are in order, as Profile.Items and Apply leave them.
func (l Items) Diff(next Items) (removed, added Items) {
	var gone, came strings.Builder
	for {
		same := l.sharedWith(next)
		l, next = l[same:], next[same:]
		switch a, b := l.first(), next.first(); {
		case a == "" && b == "":
			return Items(gone.String()), Items(came.String())
		case b == "" || a != "" && a < b:
			gone.WriteString(a)
			l = l[len(a):]
		default:
			came.WriteString(b)
			next = next[len(b):]
		}
	}
}

// Apply returns l with the change made.
func (l Items) Apply(change Items) Items {
	var removed, added []string
	for item := range change.all() {
		if item[0]&itemRemoved != 0 {
			removed = append(removed, toggleRemoved(item))
		} else {
			added = append(added, item)
		}
	}
	slices.Sort(removed)
	edited := slices.Concat(removed, added, []string{string([]byte{itemRemoved})})
	slices.Sort(edited)
	l = l.sorted()
	var result strings.Builder
	result.Grow(len(l) + len(change))
	for _, item := range slices.Compact(edited) {
		kept := l.before(item)
		result.WriteString(string(l[:kept]))
		if l = l[kept:]; item[0] == itemRemoved { // the rest belongs only in a change
			break
		}
		if l.first() == item {
			l = l[len(item):]
		}
		if _, gone := slices.BinarySearch(removed, item); !gone {
			result.WriteString(item)
		}
	}
	return Items(result.String())
}

// first returns the first item, or nothing if that is not complete.
func (l Items) first() string {
	if len(l) < itemHeaderLen || itemHeaderLen+int(l[1]) > len(l) {
		return ""
	}
	return string(l[:itemHeaderLen+int(l[1])])
}

// before returns the size of the leading items that sort before the given one.
func (l Items) before(item string) (size int) {
	for next := l.first(); next != "" && (next[0] < item[0] || next < item); next = l[size:].first() {
		size += len(next)
	}
	return size
}

// sharedWith returns the size of the leading items that both lists have.
func (l Items) sharedWith(other Items) (size int) {
	same := 0
	for step := 512; step > 0; step /= 8 {
		for same+step <= min(len(l), len(other)) && l[same:same+step] == other[same:same+step] {
			same += step
		}
	}
	for next := l[:same].first(); next != ""; next = l[size:same].first() {
		size += len(next)
	}
	return size
}

// sorted returns l in order, with no item twice.
func (l Items) sorted() Items {
	last := ""
	for item := range l.all() {
		if item <= last {
			return joinItems(slices.Collect(l.all()))
		}
		last = item
	}
	return l
}

// all yields each complete item, header included.
func (l Items) all() iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest, item := l, l.first(); item != "" && yield(item); item = rest.first() {
			rest = rest[len(item):]
		}
	}
}

func toggleRemoved(item string) string { return string([]byte{item[0] ^ itemRemoved}) + item[1:] }

// joinItems sorts the items, so that every holder of one version has the same bytes and a transfer
// can go on with another neighbor.
func joinItems(items []string) Items {
	slices.Sort(items)
	return Items(strings.Join(slices.Compact(items), ""))
}
