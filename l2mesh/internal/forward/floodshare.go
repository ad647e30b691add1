package forward

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// Nothing slows a stream of floods down, so it would take all of a slow link. Floods therefore have
// room on each link for a share of its time, where its bit rate is known or assumed, and for a few frames in its
// queue. The origin that sends most may use half of that room, and the others more.

const (
	// Every relay in range may take as much of a radio channel.
	radioShare, radioBurst = 0.25, 500 * time.Millisecond
	cableShare, cableBurst = 0.5, 100 * time.Millisecond
	// backlogLimit is in bytes of a socket's memory, of which a full frame takes about 2,300. It
	// applies once the queue has stood for standingQueue, and until overloadPeriod after the last drop.
	backlogLimit   = 20 << 10
	standingQueue  = 50 * time.Millisecond
	overloadPeriod = time.Second
	// Each link knows the heavyOrigins that have sent most over about the last originPeriod.
	heavyOrigins = 16
	originPeriod = time.Second
)

// A Backlogger is a Sink that can tell how much memory its floods take in a link's queue.
type Backlogger interface {
	FloodBacklog(link neighbor.LinkID) (bytes int)
}

// A Share is the state of the floods on one link. It is safe for concurrent use.
type Share struct {
	mu      sync.Mutex
	at      time.Duration
	spent   time.Duration
	origins [heavyOrigins]originLoad

	shortAt   time.Duration // when the queue was last short
	droppedAt time.Duration
	heaviest  frame.MAC // at that time
}

type originLoad struct {
	node  frame.MAC
	bytes float64
}

// newShare returns the share of a link that has carried no floods.
func newShare(now time.Duration) *Share {
	return &Share{at: now, shortAt: now, droppedAt: pace.LongAgo}
}

// Overload returns when a flood last found no room, and which origin then sent most.
func (s *Share) Overload() (at time.Duration, origin frame.MAC) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.droppedAt, s.heaviest
}

// floodTime returns how long a flood to all holds the link, or zero on a cable of unknown speed.
func (l *Link) floodTime(size int) time.Duration {
	switch {
	case l.Radio:
		return neighbor.BroadcastTimeAt(size, l.BitRate)
	case l.BitRate == 0:
		return 0
	}
	return l.BitRate.Time(linkHeader + size)
}

// admit reports whether a link has room for a flood that takes the given time, and if so takes that.
func (p pass) admit(l *Link, origin frame.MAC, size int, needed time.Duration) bool {
	backlog := 0
	if sink, ok := p.sink.(Backlogger); ok {
		backlog = sink.FloodBacklog(l.ID)
	}
	share, burst := cableShare, cableBurst
	if l.Radio {
		share, burst = radioShare, radioBurst
	}
	s := l.Floods
	s.mu.Lock()
	defer s.mu.Unlock()
	s.advance(p.now, share)
	own, most := s.count(origin, size)
	room := 1 - own.bytes/most.bytes/2
	if backlog+size <= backlogLimit/2 {
		s.shortAt = p.now
	}
	queued := p.now-s.shortAt > standingQueue || p.now-s.droppedAt < overloadPeriod
	if s.spent > 0 && float64(s.spent+needed) > room*float64(burst) || queued && float64(backlog+size) > room*backlogLimit {
		s.droppedAt, s.heaviest = p.now, most.node
		return false
	}
	s.spent += needed
	return true
}

func (s *Share) advance(now time.Duration, share float64) {
	elapsed := now - s.at
	if elapsed <= 0 {
		return
	}
	s.at, s.spent = now, max(s.spent-time.Duration(share*float64(elapsed)), 0)
	fade := math.Exp(-float64(elapsed) / float64(originPeriod))
	for i := range s.origins {
		s.origins[i].bytes *= fade
	}
}

// count adds to an origin's load. An origin that is not known takes the place of the lightest.
func (s *Share) count(origin frame.MAC, size int) (own, most originLoad) {
	at := slices.IndexFunc(s.origins[:], func(o originLoad) bool { return o.node == origin })
	if at < 0 {
		at = 0
		for i, o := range s.origins {
			if o.bytes < s.origins[at].bytes {
				at = i
			}
		}
		s.origins[at] = originLoad{node: origin}
	}
	s.origins[at].bytes += float64(size)
	for _, o := range s.origins {
		if o.bytes > most.bytes {
			most = o
		}
	}
	return s.origins[at], most
}
