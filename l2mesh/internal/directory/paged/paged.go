// Package paged holds a profile's items in pages, so that a small change to a large profile costs little.
//
// A page ends with each item whose hash is a multiple of pageItems. So two versions of a profile have
// the same pages wherever they have the same items, and can share them.
package paged

import (
	"hash/maphash"
	"slices"
	"sort"
	"strings"

	"github.com/l2mesh/l2mesh/frame"
)

// pageItems is the mean number of items in a page.
const pageItems = 8

// The seed keeps a sender from choosing the size of pages. No result depends on it.
var seed = maphash.MakeSeed()

// Items is one version of a profile. It never changes, and the zero value is empty.
type Items struct {
	pages []frame.Items
	size  int
	brief frame.Items // all but the hosts
}

// Of keeps a list byte for byte. One that is not in order, which no release sends, stays in one page.
func Of(list frame.Items) Items {
	pages := []frame.Items{list}
	if list.Apply("") == list {
		pages = split(list)
	}
	return Items{pages, len(list), list.WithoutHosts()}
}

func split(list frame.Items) (pages []frame.Items) {
	start, end := 0, 0
	for item := range list.Each() {
		if end += len(item); end == len(list) || maphash.String(seed, string(item))%pageItems == 0 {
			// A copy, or one page would keep the whole list alive.
			pages, start = append(pages, frame.Items(strings.Clone(string(list[start:end])))), end
		}
	}
	return pages
}

func join(pages []frame.Items) frame.Items {
	var list strings.Builder
	for _, page := range pages {
		list.WriteString(string(page))
	}
	return frame.Items(list.String())
}

// Len returns the size in bytes.
func (p Items) Len() int { return p.size }

// Flat returns the items as one list.
func (p Items) Flat() frame.Items { return join(p.pages) }

// Bytes returns up to size bytes of the list, from offset on.
func (p Items) Bytes(offset, size int) []byte {
	b := make([]byte, 0, min(size, p.size))
	for _, page := range p.pages {
		rest := page[min(offset, len(page)):]
		b, offset = append(b, rest[:min(len(rest), size-len(b))]...), max(offset-len(page), 0)
	}
	return b
}

// Profile decodes all items.
func (p Items) Profile() frame.Profile { return p.Flat().Profile() }

// Brief decodes all but the hosts and their bindings, at a cost that does not grow with those.
func (p Items) Brief() frame.Profile { return p.brief.Profile() }

// Apply returns p with the change made.
func (p Items) Apply(change frame.Items) Items {
	// An item touches the last page that starts no later. If it is that page's end, or beyond, it touches the next too.
	touched := make([]bool, len(p.pages)+1)
	for item := range change.Each() {
		next := sort.Search(len(p.pages), func(i int) bool { return p.pages[i][:min(len(item), len(p.pages[i]))] > item })
		last := max(next-1, 0)
		touched[last] = true
		touched[next] = touched[next] || !goesBeyond(p.pages[last], item)
	}
	var old []frame.Items
	pages := make([]frame.Items, 0, len(p.pages)+1)
	for i, page := range p.pages {
		if touched[i] || len(p.pages) == 1 {
			old = append(old, page)
		} else {
			pages = append(pages, page)
		}
	}
	before := join(old)
	after := before.Apply(change)
	for _, page := range split(after) {
		i, _ := slices.BinarySearch(pages, page)
		pages = slices.Insert(pages, i, page)
	}
	return Items{pages, p.size + len(after) - len(before), p.brief.Apply(change.WithoutHosts())}
}

func goesBeyond(page, item frame.Items) bool {
	for other := range page.Each() {
		if other > item {
			return true
		}
	}
	return false
}

// ChangeTo returns the change that turns p into next.
func (p Items) ChangeTo(next Items) frame.Items {
	removed, added := p.Diff(next)
	return removed.ChangeTo(added)
}

// Diff returns the items that only p has, and those that only next has.
func (p Items) Diff(next Items) (removed, added frame.Items) {
	before, after := unshared(p.pages, next.pages)
	return unshared(slices.Collect(before.Apply("").Each()), slices.Collect(after.Apply("").Each()))
}

// unshared returns what each of two sorted lists of pages or items has and the other lacks.
func unshared(a, b []frame.Items) (ofA, ofB frame.Items) {
	var onlyA, onlyB []frame.Items
	for len(a) > 0 && len(b) > 0 {
		switch {
		case a[0] == b[0]:
			a, b = a[1:], b[1:]
		case a[0] < b[0]:
			onlyA, a = append(onlyA, a[0]), a[1:]
		default:
			onlyB, b = append(onlyB, b[0]), b[1:]
		}
	}
	return join(append(onlyA, a...)), join(append(onlyB, b...))
}
