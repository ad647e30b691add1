package profile

import (
	"cmp"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/paged"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// Receive handles one record from a two-way neighbor, and skips those that are not about profiles.
func (s *Store) Receive(now time.Duration, from *neighbor.Neighbor, record frame.Record, u neighbor.Urgency) {
	switch r := record.(type) {
	case frame.ProfileRequest:
		switch e := s.entries[r.Node]; {
		case e == nil:
		case ahead(r.Base, r.Tag):
			s.receiveTagCheck(now, from, e, r.Base)
		default:
			s.answer(now, from, e, r, u)
		}
	case frame.ProfileChunk:
		if e := s.entries[r.Node]; e != nil && e != s.self && e.takes(r.Tag) {
			tag := e.tag
			if s.receiveChunk(now, from, e, r); e.tag != tag {
				e.checkAt = now + routeLag
				s.watchTag(e)
				s.progress(now, e)
				s.push(now, e, from)
			}
		}
	}
}

// takes reports whether a version is news: a later one, or one of the incarnation that our route
// leads to. Which of two incarnations is the later, only the route can tell.
func (e *entry) takes(tag frame.ProfileTag) bool {
	if tag.Related(e.tag) {
		return !e.tag.Covers(tag)
	}
	return tag.Related(e.wanted)
}

func (s *Store) receiveChunk(now time.Duration, from *neighbor.Neighbor, e *entry, c frame.ProfileChunk) {
	switch {
	case c.Total > SizeLimit || s.size+len(c.Data) > s.room():
		s.drops.Add(drop.ProfileLimit)
	case c.Base != 0:
		if c.Base == e.tag && c.Whole() {
			s.applyChange(e, c.Tag, frame.Items(c.Data))
		}
	case c.Whole():
		s.replace(e, c.Tag, paged.Of(frame.Items(c.Data)), "")
	case e.fetch == nil:
	case c.Tag == e.fetch.tag || e.fetch.tag == 0 || from == e.via:
		// Other neighbors may be sending other versions. Only the one that we ask can make us start anew.
		s.extend(now, e, c)
	}
}

func (s *Store) applyChange(e *entry, tag frame.ProfileTag, change frame.Items) {
	if items := e.items.Apply(change); items.Len() <= SizeLimit {
		s.replace(e, tag, items, change)
	} else {
		s.drops.Add(drop.ProfileLimit)
	}
}

// extend adds a chunk of a large profile, whoever asked for it. The next request is for the first gap.
func (s *Store) extend(now time.Duration, e *entry, c frame.ProfileChunk) {
	f := e.fetch
	s.size -= f.size()
	advanced := f.add(c)
	if s.size += f.size(); !advanced {
		return
	}
	s.progress(now, e)
	if uint32(len(f.data)) < c.Total {
		return
	}
	if items := frame.Items(f.data); items.Valid() {
		s.replace(e, c.Tag, paged.Of(items), "")
	} else {
		s.drops.Add(drop.Malformed)
		s.size -= f.size()
		f.transfer = transfer{}
	}
}

// add takes in a chunk, and reports whether it filled the first gap.
func (t *transfer) add(c frame.ProfileChunk) bool {
	if c.Tag != t.tag {
		*t = transfer{tag: c.Tag}
	}
	had := len(t.data)
	i, known := slices.BinarySearchFunc(t.ahead, c, func(a, b frame.ProfileChunk) int { return cmp.Compare(a.Offset, b.Offset) })
	if known || c.Offset < uint32(had) {
		return false
	}
	c.Data = slices.Clone(c.Data)
	t.ahead = slices.Insert(t.ahead, i, c)
	for len(t.ahead) > 0 && t.ahead[0].Offset <= uint32(len(t.data)) {
		if t.ahead[0].Offset == uint32(len(t.data)) {
			t.data = append(t.data, t.ahead[0].Data...)
		}
		t.ahead = slices.Delete(t.ahead, 0, 1)
	}
	t.ahead = slices.Delete(t.ahead, min(len(t.ahead), window), len(t.ahead))
	return len(t.data) > had
}
