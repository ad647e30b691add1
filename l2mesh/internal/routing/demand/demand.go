// Package demand paces route discoveries, for the protocols that look for a route only when traffic needs it.
// It decides when a node's own request goes and how far, and which copy of another's is passed on.
package demand

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

const (
	// A search widens from the nearest ring up to widestRing, and then goes to the whole mesh, wideTries times.
	widestRing = 7
	wideTries  = 2
	// A request waits for its reply twice the time for each hop and two more, or wideWait, doubled at each try.
	cableHopTime = 10 * time.Millisecond
	radioHopTime = 40 * time.Millisecond
	wideWait     = time.Second

	// After a burst, a node's requests are requestSpacing apart. One on a radio counts radioWeight times, and one
	// to the whole mesh wideWeight times.
	requestSpacing = 10 * time.Millisecond
	requestBurst   = 200
	radioWeight    = 10
	wideWeight     = 4

	// After a failure, a target is not sought for firstPause, and twice as long after each further one.
	firstPause   = 500 * time.Millisecond
	longestPause = 4 * time.Second
	// failureLife is how long a failure is remembered.
	failureLife = 30 * time.Second

	// searchLimit bounds the searches, failed ones included. At most addressLimit that run are for addresses,
	// so that a host that scans leaves room for the others.
	searchLimit  = 128
	addressLimit = 32
)

// A Search is the discovery of one target.
type Search struct {
	routing.Wish
	// Hops is how far the latest request went, or the first is to go.
	Hops uint8
	// Tries counts the requests so far.
	Tries int

	wide     int // the tries among them that went to the whole mesh
	dueAt    time.Duration
	failures int
	ended    bool // it has failed, and dueAt is the end of the pause
}

// LastTry reports whether the latest request is the last that the search will send to the whole mesh.
func (s *Search) LastTry() bool {
	return s.wide == wideTries || s.wide > 0 && s.Target.Address.IsValid()
}

// RequestFlags returns those of the search's latest request. A MAC that is not known as a node's may be
// a silent host's, so a request for it to the whole mesh also finds the nodes with a LAN.
func (s *Search) RequestFlags(directory routing.Directory, known bool) frame.DiscoveryFlags {
	flags := s.Flags | frame.WantsProfile
	if directory.LacksExit() {
		flags |= frame.WantsExits
	}
	if !known && s.Target.MAC.IsIndividual() && s.Hops == frame.MaxHops && !s.Once {
		flags |= frame.WantsLANs
	}
	return flags
}

// A Protocol is what Searches need of theirs.
type Protocol interface {
	// Found reports whether the search has reached its end.
	Found(s *Search) bool
	// Request sends one, as far as s.Hops.
	Request(now time.Duration, s *Search)
	// Failed says that the search is over, and when another may start.
	Failed(now time.Duration, s *Search, retryAt time.Duration)
}

// Searches are those of one node.
type Searches struct {
	list   []*Search
	budget pace.Budget
}

// New returns an empty set.
func New() *Searches { return &Searches{budget: pace.NewBudget(requestSpacing, requestBurst)} }

func (all *Searches) find(target frame.Target, flags frame.DiscoveryFlags) *Search {
	if i := slices.IndexFunc(all.list, func(s *Search) bool { return s.Target == target && s.Flags == flags }); i >= 0 {
		return all.list[i]
	}
	return nil
}

// Running reports whether a target is being sought.
func (all *Searches) Running(target frame.Target) bool {
	s := all.find(target, 0)
	return s != nil && !s.ended
}

// Start begins a search at a ring of so many hops, unless one runs or has just failed. It returns false if there is no room.
func (all *Searches) Start(now time.Duration, wish routing.Wish, hops int) bool {
	s := all.find(wish.Target, wish.Flags)
	switch {
	case s == nil && !all.makeRoom(now, wish.Target):
		return false
	case s == nil:
		s = new(Search)
		all.list = append(all.list, s)
	case wish.Flags&(frame.FromExit|frame.Announces) != 0: // each tells of another change
	case !s.ended:
		s.Once = s.Once && wish.Once
		return true
	case now < s.dueAt:
		return true
	}
	*s = Search{Wish: wish, Hops: uint8(min(hops, frame.MaxHops)), dueAt: now, failures: s.failures}
	return true
}

func (all *Searches) makeRoom(now time.Duration, target frame.Target) bool {
	all.list = slices.DeleteFunc(all.list, func(s *Search) bool { return s.ended && now-s.dueAt > failureLife })
	addresses := 0
	for _, s := range all.list {
		if s.Target.Address.IsValid() && !s.ended {
			addresses++
		}
	}
	if target.Address.IsValid() && addresses >= addressLimit {
		return false
	}
	if i := slices.IndexFunc(all.list, func(s *Search) bool { return s.ended }); i >= 0 && len(all.list) == searchLimit {
		all.list = slices.Delete(all.list, i, i+1)
	}
	return len(all.list) < searchLimit
}

// Advance sends the requests that are due, none before readyAt, and returns the next deadline.
func (all *Searches) Advance(now, readyAt time.Duration, radio bool, p Protocol) time.Duration {
	all.list = slices.DeleteFunc(all.list, func(s *Search) bool { return !s.ended && p.Found(s) })
	deadline := pace.Never
	for _, addresses := range []bool{false, true} { // frames wait for the others
		for _, s := range all.list {
			if !s.ended && s.Target.Address.IsValid() == addresses {
				deadline = min(deadline, all.advance(now, readyAt, radio, p, s))
			}
		}
	}
	return deadline
}

func (all *Searches) advance(now, readyAt time.Duration, radio bool, p Protocol, s *Search) time.Duration {
	if now < s.dueAt {
		return s.dueAt
	}
	// A host repeats its question for an address by itself.
	if s.Tries > 0 && s.Once || s.LastTry() {
		if s.ended, s.dueAt = true, now; !s.Once {
			s.dueAt += pace.Backoff(firstPause, s.failures, longestPause)
			s.failures++
		}
		p.Failed(now, s, s.dueAt)
		return pace.Never
	}
	if readyAt = max(readyAt, all.budget.ReadyAt()); now < readyAt {
		return readyAt
	}
	if s.Tries > 0 {
		s.Hops = uint8(min(2*int(s.Hops)+1, frame.MaxHops))
	}
	hopTime, weight := cableHopTime, 1
	if radio {
		hopTime, weight = radioHopTime, radioWeight
	}
	wait := 2 * hopTime * time.Duration(int(s.Hops)+2)
	if s.Hops > widestRing && (!s.Once || s.Hops == frame.MaxHops) {
		s.Hops, wait, weight = frame.MaxHops, wideWait<<s.wide, weight*wideWeight
		s.wide++
	}
	all.budget.Spend(now, weight)
	s.Tries, s.dueAt = s.Tries+1, now+wait
	p.Request(now, s)
	return s.dueAt
}
