package profile

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// window is the most chunks that answer one request.
	window = 16
	// Answers by unicast, to all neighbors together, have a budget of bytes: about 2 MB a second.
	answerBurst   = 512 << 10
	answerSpacing = 500 * time.Nanosecond
)

// answer serves a request the way that it came.
func (s *Store) answer(now time.Duration, to *neighbor.Neighbor, e *entry, r frame.ProfileRequest, u neighbor.Urgency) {
	switch {
	case !e.tag.Covers(r.Tag):
		e.asked = e.lacking()
	case u <= neighbor.Normal, r.Offset == 0 && s.sender.Room(to, neighbor.Direct) == 0:
		s.queueBroadcast(now, e, r.Base)
	case now >= s.chunks.ReadyAt():
		chunks := e.changesSince(r.Base)
		if chunks == nil {
			chunks = s.window(e, r)
		}
		for _, chunk := range chunks {
			if s.sender.Room(to, neighbor.Direct) == 0 {
				break // it will ask again
			}
			s.chunks.Spend(now, frame.ProfileChunkHeaderLen+len(chunk.Data))
			s.sender.Send(to, chunk, neighbor.Direct)
		}
	}
}

func (e *entry) changesSince(base frame.ProfileTag) []frame.ProfileChunk {
	if i := slices.IndexFunc(e.changes, func(c frame.ProfileChunk) bool { return c.Base == base }); i >= 0 {
		return e.changes[i:]
	}
	return nil
}

// window returns the next chunks of the version that the asker has begun, or the first of the latest.
func (s *Store) window(e *entry, r frame.ProfileRequest) []frame.ProfileChunk {
	v, offset := e.version, 0
	if e.pinned != nil && e.pinned.tag == r.Tag && r.Offset > 0 {
		v = *e.pinned
	}
	if v.tag == r.Tag && r.Offset < uint32(len(v.items)) {
		offset = int(r.Offset)
	} else if len(v.items) > maxChunk && s.size+len(v.items) <= totalLimit {
		s.size -= e.size()
		e.pinned = &version{v.tag, v.items}
		s.size += e.size()
	}
	var chunks []frame.ProfileChunk
	for ; len(chunks) == 0 || len(chunks) < window && offset < len(v.items); offset += maxChunk {
		chunks = append(chunks, v.chunk(e.node, offset))
	}
	return chunks
}

// push passes on a new version, unless all neighbors have heard where it came from. The route's tag
// makes those ask who miss it.
func (s *Store) push(now time.Duration, e *entry, from *neighbor.Neighbor) {
	switch last := len(e.changes) - 1; {
	case !e.asked && from != nil && s.sender.HeardByAll(from):
	case last >= 0:
		s.queueBroadcast(now, e, e.changes[last].Base)
	case e.asked:
		s.queueBroadcast(now, e, 0)
	}
	e.asked = false
}

// queueBroadcast has a profile sent for neighbors that hold the given version of it.
func (s *Store) queueBroadcast(now time.Duration, e *entry, base frame.ProfileTag) {
	if len(s.outgoing) == 0 {
		s.broadcastAt = now + s.sender.Jitter()
	}
	if !e.outgoing {
		e.outgoing, e.base, s.outgoing = true, base, append(s.outgoing, e)
	} else if !base.Covers(e.base) {
		if !e.base.Covers(base) {
			base = 0
		}
		e.base = base
	}
}

func (s *Store) broadcastAnswers(now time.Duration) time.Duration {
	dueAt := func() time.Duration { return max(s.broadcastAt, s.sender.ReadyAt(nil, neighbor.Normal)) }
	if len(s.outgoing) > 0 && (now >= dueAt() || s.sender.Broadcasting()) {
		for room := s.sender.Room(nil, neighbor.Normal); room > 0 && len(s.outgoing) > 0; {
			e := s.outgoing[0]
			if e.outgoing { // or it has been forgotten
				chunk := e.nextBroadcast()
				s.sender.Broadcast(chunk, neighbor.Normal)
				room -= frame.RecordLen(chunk)
			}
			if !e.outgoing {
				s.outgoing = s.outgoing[1:]
			}
		}
	}
	if len(s.outgoing) == 0 {
		return pace.Never
	}
	return dueAt()
}

// nextBroadcast returns the first change that neighbors lack, or the start of the whole if that is
// shorter. Those who need more of the whole go on by unicast.
func (e *entry) nextBroadcast() frame.ProfileChunk {
	changes, size := e.changesSince(e.base), 0
	for _, change := range changes {
		size += frame.RecordLen(change)
	}
	if len(changes) == 0 || len(changes) > 1 && size > len(e.items) {
		e.outgoing = false
		return e.chunk(e.node, 0)
	}
	e.outgoing, e.base = len(changes) > 1, changes[0].Tag
	return changes[0]
}
