package classic

import "time"

// The parameters of the thesis's section 4.5.
const (
	settlingAverageFactor = 0.7
	settlingTimeFactor    = 2
)

// settling is one destination's entry in the settling time table of the thesis's section 4.4.8.
type settling struct {
	last, average time.Duration
	receivedAt    time.Duration
	unstable      bool
}

// improved notes a shorter route with the same number. One that comes after limit is a new path
// rather than a fluctuation.
func (s *settling) improved(now, limit time.Duration) {
	took := now - s.receivedAt
	s.receivedAt = now
	if s.unstable = took < limit; !s.unstable {
		s.last = limit
		return
	}
	if s.average == 0 {
		s.average = s.last
	} else {
		s.average = (s.average + s.last) / 2
	}
	s.last = took
}

// renumbered notes a newer number, and returns how long to wait before advertising it.
func (s *settling) renumbered(now time.Duration) time.Duration {
	unstable := s.unstable
	s.receivedAt, s.unstable = now, false
	switch {
	case !unstable:
		return 0
	case s.average == 0:
		return settlingTimeFactor * s.last
	}
	return time.Duration(settlingTimeFactor * (settlingAverageFactor*float64(s.last) + (1-settlingAverageFactor)*float64(s.average)))
}
