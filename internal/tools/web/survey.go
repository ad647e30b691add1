package web

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

const (
	// A survey takes seconds where questions get lost. A page waits for it this long, and else shows the one before.
	surveyPatience = 500 * time.Millisecond
	// firstPatience takes its place if none has ended within silentAfter.
	firstPatience = 2500 * time.Millisecond
	// silentAfter is how long a node must leave every survey unanswered to be drawn so. Behind a lossy link it misses many.
	silentAfter = 30 * time.Second
)

// A surveyor keeps the page's topology steady, and runs one survey at a time.
type surveyor struct {
	survey func(context.Context) (control.Topology, error)

	mu          sync.Mutex
	running     chan struct{} // closed when the survey has ended, and nil without one
	latest      control.Topology
	endedAt     time.Time
	silentSince map[frame.MAC]time.Time
}

// topology returns false if there is no recent one yet.
func (s *surveyor) topology() (control.Topology, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	patience := surveyPatience
	if s.running == nil {
		s.running = make(chan struct{})
		go s.run()
		if time.Since(s.endedAt) > silentAfter {
			s.latest, s.silentSince, patience = control.Topology{}, nil, firstPatience
		}
	}
	ended := s.running
	s.mu.Unlock()
	select {
	case <-ended:
	case <-time.After(patience):
	}
	s.mu.Lock()
	return s.latest, s.latest.Nodes != nil
}

func (s *surveyor) run() {
	ctx, cancel := context.WithTimeout(context.Background(), workTimeout)
	defer cancel()
	t, err := s.survey(ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil { // the page's other questions fail too, and tell why
		s.take(t)
	}
	close(s.running)
	s.running = nil
}

// take passes over a short silence of a node, and keeps the links that only such nodes could have told of.
func (s *surveyor) take(t control.Topology) {
	t.Nodes, t.Links = slices.Clone(t.Nodes), slices.Clone(t.Links)
	now, since, excused := time.Now(), map[frame.MAC]time.Time{}, map[frame.MAC]bool{}
	for i, n := range t.Nodes {
		if !n.Silent {
			continue
		}
		if since[n.MAC] = s.silentSince[n.MAC]; since[n.MAC].IsZero() {
			since[n.MAC] = now
		}
		if now.Sub(since[n.MAC]) < silentAfter {
			t.Nodes[i].Silent, excused[n.MAC] = false, true
		}
	}
	for _, l := range s.latest.Links {
		if excused[l.Source] && excused[l.Target] {
			t.Links = append(t.Links, l)
		}
	}
	s.latest, s.endedAt, s.silentSince = t, now, since
}
