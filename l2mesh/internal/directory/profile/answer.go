package profile

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// window is the most chunks that answer one request, that wait for a broadcast, or that are kept
	// beyond a gap.
	window = 16
	// A pinned version gives way to another pinYield after it was last asked for, and else goes after pinLife.
	pinYield = 10 * time.Second
	pinLife  = time.Minute
	// Answers by unicast, to all neighbors together, have a budget of bytes: about 2 MB a second.
	answerBurst   = 512 << 10
	answerSpacing = 500 * time.Nanosecond
)

// answer serves a request the way that it came, or by broadcast if the budget is empty.
func (s *Store) answer(now time.Duration, to *neighbor.Neighbor, e *entry, r frame.ProfileRequest, u neighbor.Urgency) {
	if !e.tag.Covers(r.Tag) {
		// Our copy of a large profile that keeps changing may never be as new as its route.
		if e.asked = e.lacking(); !e.large() || !e.tag.Related(r.Tag) || r.Base.Covers(e.tag) {
			return
		}
	}
	switch changes := e.changesSince(r.Base); {
	case changes == nil && e.large():
		s.answerLarge(now, to, e, r, u)
	case u <= neighbor.Normal || !s.hasRoom(to):
		s.queueBroadcast(now, e, r.Base)
	default:
		if changes == nil {
			changes = append(changes, e.chunk(e.node, 0))
		}
		for ; len(changes) > 0 && s.canSend(now, to); changes = changes[1:] {
			s.send(now, to, changes[0])
		}
	}
}

// Small returns the record with a profile that fits one chunk, or none.
func (s *Store) Small(node frame.MAC) []frame.Record {
	if e := s.entries[node]; e != nil && e.tag != 0 && !e.large() {
		return []frame.Record{e.chunk(node, 0)}
	}
	return nil
}

// answerLarge sends the next of several chunks. Where many ask, the budget is soon empty, so that they
// share broadcasts. A lone asker is left to ask once more, since a unicast is retried and may go faster.
func (s *Store) answerLarge(now time.Duration, to *neighbor.Neighbor, e *entry, r frame.ProfileRequest, u neighbor.Urgency) {
	v, offset := s.resume(now, e, r)
	alone := e.pin.asker == to.Addr
	e.pin.asker = to.Addr
	switch {
	case v.tag == e.pin.tag && (u <= neighbor.Normal || !s.hasRoom(to) && !alone):
		s.queueChunk(now, v.chunk(e.node, offset))
	case !s.hasRoom(to):
		e.pin.asker = frame.MAC{}
	default:
		for end := min(offset+window*maxChunk, v.items.Len()); offset < end && s.canSend(now, to); offset += maxChunk {
			s.send(now, to, v.chunk(e.node, offset))
		}
	}
}

func (s *Store) hasRoom(to *neighbor.Neighbor) bool { return s.sender.Room(to, neighbor.Direct) > 0 }

// canSend reports whether a chunk fits the budgets. If not, the neighbor will ask again.
func (s *Store) canSend(now time.Duration, to *neighbor.Neighbor) bool {
	return now >= s.chunks.ReadyAt() && s.hasRoom(to)
}

func (s *Store) send(now time.Duration, to *neighbor.Neighbor, chunk frame.ProfileChunk) {
	s.chunks.Spend(now, frame.ProfileChunkHeaderLen+len(chunk.Data))
	s.sender.Send(to, chunk, neighbor.Direct)
}

func (e *entry) changesSince(base frame.ProfileTag) []frame.ProfileChunk {
	if i := slices.IndexFunc(e.changes, func(c frame.ProfileChunk) bool { return c.Base == base }); i >= 0 {
		return e.changes[i:]
	}
	return nil
}

// resume returns the version of a large profile that an asker is to get, and the offset to go on from.
// That is the pinned one, unless the asker is past it.
func (s *Store) resume(now time.Duration, e *entry, r frame.ProfileRequest) (version, int) {
	if e.pin == nil {
		e.pin = &pin{}
	}
	if r.Tag != e.pin.tag {
		s.expirePin(now, e, pinYield)
	}
	if e.pin.tag == 0 {
		e.pin.version = e.version
	}
	v := e.version
	if e.pin.tag != 0 && !r.Base.Covers(e.pin.tag) {
		v, e.pin.askedAt = e.pin.version, now
	}
	if v.tag == r.Tag && r.Offset < uint32(v.items.Len()) {
		return v, int(r.Offset)
	}
	return v, 0
}

func (s *Store) expirePin(now time.Duration, e *entry, idle time.Duration) {
	if e.pin != nil && (now-e.pin.askedAt >= idle || !e.pin.tag.Related(e.tag)) {
		s.size -= e.size()
		e.pin.version = version{}
		s.size += e.size()
	}
}

// push passes on a new version, unless all neighbors have heard where it came from. The route's tag
// makes those ask who miss it.
func (s *Store) push(now time.Duration, e *entry, from *neighbor.Neighbor) {
	s.expirePin(now, e, pinLife)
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
	s.scheduleBroadcast(now)
	if !e.outgoing {
		e.outgoing, e.base, s.outgoing = true, base, append(s.outgoing, e)
	} else if !base.Covers(e.base) {
		if !e.base.Covers(base) {
			base = 0
		}
		e.base = base
	}
}

// queueChunk has one chunk of a large profile sent, once for all who ask for it meanwhile.
func (s *Store) queueChunk(now time.Duration, c frame.ProfileChunk) {
	same := func(q frame.ProfileChunk) bool { return q.Node == c.Node && q.Tag == c.Tag && q.Offset == c.Offset }
	if len(s.queued) < window && !slices.ContainsFunc(s.queued, same) {
		s.scheduleBroadcast(now)
		s.queued = append(s.queued, c)
	}
}

func (s *Store) idle() bool { return len(s.outgoing)+len(s.queued) == 0 }

func (s *Store) scheduleBroadcast(now time.Duration) {
	if s.idle() {
		s.broadcastAt = now + s.sender.Jitter()
	}
}

func (s *Store) broadcastAnswers(now time.Duration) time.Duration {
	dueAt := func() time.Duration { return max(s.broadcastAt, s.sender.ReadyAt(nil, neighbor.Normal)) }
	if !s.idle() && (now >= dueAt() || s.sender.Broadcasting()) {
		s.broadcast(now, s.sender.Room(nil, neighbor.Normal))
	}
	if s.idle() {
		return pace.Never
	}
	return dueAt()
}

// broadcast fills the room with changes and small profiles, and adds one chunk of a large one, so that
// neither kind can starve the other.
func (s *Store) broadcast(now time.Duration, room int) {
	for left := room; left > 0 && len(s.outgoing) > 0; {
		e := s.outgoing[0]
		if e.outgoing { // or it has been forgotten
			if chunk := e.nextBroadcast(); chunk.Whole() {
				s.sender.Broadcast(chunk, neighbor.Normal)
				left -= frame.RecordLen(chunk)
			} else if v, _ := s.resume(now, e, frame.ProfileRequest{Base: e.base}); v.tag == e.pin.tag {
				s.queueChunk(now, v.chunk(e.node, 0))
			}
		}
		if !e.outgoing {
			s.outgoing = s.outgoing[1:]
		}
	}
	if room > 0 && len(s.queued) > 0 {
		s.sender.Broadcast(s.queued[0], neighbor.Normal)
		s.queued = slices.Delete(s.queued, 0, 1)
	}
}

// nextBroadcast returns the first change that neighbors lack, or the start of the whole if they cannot
// catch up by changes, or if it is one chunk and shorter.
func (e *entry) nextBroadcast() frame.ProfileChunk {
	changes := e.changesSince(e.base)
	if len(changes) == 0 || len(changes) > 1 && !e.large() && recordBytes(changes) > e.items.Len() {
		e.outgoing = false
		return e.chunk(e.node, 0)
	}
	e.outgoing, e.base = len(changes) > 1, changes[0].Tag
	return changes[0]
}
