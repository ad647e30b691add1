package profile

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

const (
	// fetchRound is the step of the clock by which requests go, so that they share frames.
	fetchRound = 10 * time.Millisecond
	firstRetry = 100 * time.Millisecond
	lastRetry  = 4 * time.Second
	// After directAfter rounds without an answer, the last directMost profiles are asked for by unicast,
	// which a radio retries. With more of them, the neighbor is more likely short of air time.
	directAfter = 2
	directMost  = 4

	// So many requests to one neighbor may be open. The answers must fit our socket buffer on a
	// cable, and the neighbor's budget on a radio.
	cableRequests = 256
	radioRequests = 32
)

// A fetch is the state of getting one profile.
type fetch struct {
	from    *source       // the one that lists it, if any
	retryAt time.Duration // if it has been asked for
	transfer
}

// A transfer is what has come of a version of several chunks.
type transfer struct {
	tag   frame.ProfileTag
	data  []byte               // up to the first gap
	ahead []frame.ProfileChunk // beyond it, by offset
}

func (t *transfer) size() int { return len(t.data) + recordBytes(t.ahead) }

// A source is a next hop, with the profiles to get from it.
type source struct {
	*neighbor.Neighbor
	waiting, asked []*entry
	askAt          time.Duration
	tries          int // rounds that timed out since the last answer
}

// Want says that the route to a node leads through via, which may be nil, and carries the given tag.
func (s *Store) Want(now time.Duration, node frame.MAC, tag frame.ProfileTag, via *neighbor.Neighbor) {
	e := s.entries[node]
	if e == nil {
		e = &entry{node: node}
		s.entries[node] = e
	}
	e.wanted, e.via = tag, via
	if s.watchTag(e); !e.lacking() {
		return
	}
	from := s.sources[via]
	if from == nil {
		from = &source{Neighbor: via, askAt: pace.Never}
		s.sources[via] = from
	}
	if e.fetch == nil {
		e.fetch = new(fetch)
	}
	if e.fetch.from != from {
		e.fetch.from, from.waiting = from, append(from.waiting, e)
		// Other neighbors may lack it too, and the answer to the first serves all.
		s.visit(from, now+2*s.sender.Jitter())
	}
}

func (e *entry) lacking() bool { return e.via != nil && e.wanted != 0 && !e.tag.Covers(e.wanted) }

func (s *Store) visit(from *source, after time.Duration) {
	from.askAt = min(from.askAt, after.Truncate(fetchRound)+fetchRound)
	s.fetching.Add(from, from.askAt)
}

// Advance answers and asks as far as there is room, and returns the next deadline.
func (s *Store) Advance(now time.Duration) time.Duration {
	return min(s.broadcastAnswers(now), s.fetching.Run(now, s.ask), s.checking.Run(now, s.checkTag))
}

// settled reports whether a profile is no longer to be had from a source, and then ends its fetch.
func (s *Store) settled(e *entry, from *source) bool {
	if e.fetch == nil || e.fetch.from != from {
		return true
	}
	if !e.lacking() {
		s.size -= e.fetch.size()
		e.fetch = nil
	}
	return e.fetch == nil
}

func (s *Store) ask(now time.Duration, from *source) time.Duration {
	if now < from.askAt {
		return from.askAt
	}
	open := len(from.waiting)
	from.asked = slices.DeleteFunc(from.asked, func(e *entry) bool {
		if s.settled(e, from) {
			return true
		}
		if now >= e.fetch.retryAt {
			from.waiting = append(from.waiting, e)
		}
		return now >= e.fetch.retryAt
	})
	if len(from.waiting) > open {
		from.tries++
	}
	limit := cableRequests
	if from.Link.Radio {
		limit = radioRequests
	}
	from.askAt = pace.Never
	for len(from.waiting) > 0 && len(from.asked) < limit {
		e := from.waiting[0]
		if !s.settled(e, from) {
			if readyAt := s.sender.ReadyAt(from.Neighbor, neighbor.Normal); now < readyAt {
				from.askAt = readyAt
				break
			}
			s.request(now, from, e)
		}
		from.waiting = from.waiting[1:]
	}
	for _, e := range from.asked {
		from.askAt = min(from.askAt, e.fetch.retryAt)
	}
	if from.askAt == pace.Never {
		delete(s.sources, from.Neighbor)
	}
	return from.askAt
}

func (s *Store) request(now time.Duration, from *source, e *entry) {
	f, urgency := e.fetch, neighbor.Normal
	request := frame.ProfileRequest{Node: e.node, Tag: e.wanted, Base: e.tag}
	if len(f.data) > 0 && f.tag.Related(e.wanted) {
		request.Tag, request.Offset = f.tag, uint32(len(f.data))
	}
	if request.Offset > 0 || from.tries >= directAfter && len(from.waiting)+len(from.asked) <= directMost {
		urgency = neighbor.Direct
	}
	s.sender.Ask(now, from.Neighbor, request, urgency)
	timeout := s.sender.AnswerTimeout(from.Neighbor, urgency)
	if request.Offset > 0 { // about as long as the neighbor's budget takes to afford a chunk
		timeout = 2 * s.sender.AnswerTimeout(from.Neighbor, neighbor.Normal)
	}
	f.retryAt = now + timeout + pace.Backoff(firstRetry, from.tries, lastRetry)
	from.asked = append(from.asked, e)
}

// progress notes that some or all of a profile has come, so that the next request can go.
func (s *Store) progress(now time.Duration, e *entry) {
	if f := e.fetch; f != nil && s.sources[f.from.Neighbor] == f.from {
		f.from.tries, f.retryAt = 0, now+fetchRound
		s.visit(f.from, f.retryAt)
	}
}
