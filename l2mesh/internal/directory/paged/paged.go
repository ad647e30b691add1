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
	"unique"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	// pageItems is the mean number of items in a page.
	pageItems = 8
	// A profile without hosts is one page up to smallSize bytes.
	smallSize = 256
)

// The seed keeps a sender from choosing the size of pages. No result depends on it.
var seed = maphash.MakeSeed()

// Items is one version of a profile. It never changes, and the zero value is empty.
// The nodes of one process, as in the simulator, share a small one.
type Items struct{ handle unique.Handle[content] }

type content struct {
	brief frame.Items // all but the hosts
	size  int
	pages *[]frame.Items // nil if brief is all, and small
}

func newItems(pages []frame.Items, size int, brief frame.Items) Items {
	c := content{brief: brief, size: size}
	if size != len(brief) || size > smallSize {
		c.pages = &pages
	}
	return Items{unique.Make(c)}
}

func (p Items) content() content {
	if p == (Items{}) {
		return content{}
	}
	return p.handle.Value()
}

func (p Items) pages() []frame.Items {
	switch c := p.content(); {
	case c.pages != nil:
		return *c.pages
	case c.size > 0:
		return []frame.Items{c.brief}
	}
	return nil
}

// Of keeps a list byte for byte. One that is not in order, which no release sends, stays in one page.
func Of(list frame.Items) Items {
	pages := []frame.Items{list}
	if list.Apply("") == list {
		pages = split(list)
	}
	return newItems(pages, len(list), list.WithoutHosts())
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
func (p Items) Len() int { return p.content().size }

// Flat returns the items as one list.
func (p Items) Flat() frame.Items { return join(p.pages()) }

// Bytes returns up to size bytes of the list, from offset on.
func (p Items) Bytes(offset, size int) []byte {
	b := make([]byte, 0, min(size, p.Len()))
	for _, page := range p.pages() {
		rest := page[min(offset, len(page)):]
		b, offset = append(b, rest[:min(len(rest), size-len(b))]...), max(offset-len(page), 0)
	}
	return b
}

// Profile decodes all items.
func (p Items) Profile() frame.Profile { return p.Flat().Profile() }

// Brief decodes all but the hosts and their bindings, at a cost that does not grow with those.
func (p Items) Brief() frame.Profile { return p.content().brief.Profile() }

// Apply returns p with the change made.
func (p Items) Apply(change frame.Items) Items {
	own := p.pages()
	// An item touches the last page that starts no later. If it is that page's end, or beyond, it touches the next too.
	touched := make([]bool, len(own)+1)
	for item := range change.Each() {
		next := sort.Search(len(own), func(i int) bool { return own[i][:min(len(item), len(own[i]))] > item })
		last := max(next-1, 0)
		touched[last] = true
		touched[next] = touched[next] || !goesBeyond(own[last], item)
	}
	var old []frame.Items
	pages := make([]frame.Items, 0, len(own)+1)
	for i, page := range own {
		if touched[i] || len(own) == 1 {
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
	return newItems(pages, p.Len()+len(after)-len(before), p.content().brief.Apply(change.WithoutHosts()))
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
	before, after := unshared(p.pages(), next.pages())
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
