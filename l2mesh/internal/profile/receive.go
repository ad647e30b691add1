package profile

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// Receive handles one record from a two-way neighbor, and skips those that are not about profiles.
func (s *Store) Receive(now time.Duration, from *neighbor.Neighbor, record frame.Record, u neighbor.Urgency) {
	switch r := record.(type) {
	case frame.ProfileRequest:
		if e := s.entries[r.Node]; e != nil {
			s.answer(now, from, e, r, u)
		}
	case frame.ProfileChunk:
		if e := s.entries[r.Node]; e != nil && e != s.self && e.takes(r.Tag) {
			tag := e.tag
			if s.receiveChunk(now, e, r); e.tag != tag {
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

func (s *Store) receiveChunk(now time.Duration, e *entry, c frame.ProfileChunk) {
	switch {
	case c.Total > SizeLimit || s.size+len(c.Data) > totalLimit:
		s.drops.Add(drop.ProfileLimit)
	case c.Base != 0:
		if c.Base == e.tag && c.Whole() {
			s.applyChange(e, c.Tag, frame.Items(c.Data))
		}
	case c.Whole():
		s.replace(e, c.Tag, frame.Items(c.Data), "")
	case e.fetch != nil:
		s.extend(now, e, c)
	}
}

func (s *Store) applyChange(e *entry, tag frame.ProfileTag, change frame.Items) {
	if items := e.items.Apply(change); len(items) <= SizeLimit {
		s.replace(e, tag, items, change)
	} else {
		s.drops.Add(drop.ProfileLimit)
	}
}

// extend adds the next chunk of a large profile. After a lost one, the retry asks from there on.
func (s *Store) extend(now time.Duration, e *entry, c frame.ProfileChunk) {
	f := e.fetch
	if c.Offset == 0 && c.Tag != f.tag {
		s.size -= len(f.data)
		f.tag, f.data = c.Tag, nil
	}
	if c.Tag != f.tag || c.Offset != uint32(len(f.data)) {
		return
	}
	f.data = append(f.data, c.Data...)
	s.size += len(c.Data)
	s.progress(now, e)
	if uint32(len(f.data)) < c.Total {
		return
	}
	if items := frame.Items(f.data); items.Valid() {
		s.replace(e, c.Tag, items, "")
	} else {
		s.drops.Add(drop.Malformed)
		f.tag = 0
	}
}
