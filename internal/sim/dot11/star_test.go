package dot11

import (
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"time"
)

// A clock is a Clock for few events at a time.
type clock struct {
	now    time.Duration
	events []event
}

type event struct {
	at time.Duration
	do func()
}

func (c *clock) Now() time.Duration { return c.now }

func (c *clock) At(when time.Duration, do func()) {
	i := sort.Search(len(c.events), func(i int) bool { return c.events[i].at > when })
	c.events = slices.Insert(c.events, i, event{when, do})
}

func (c *clock) run(length time.Duration) {
	end := c.now + length
	for len(c.events) > 0 && c.events[0].at <= end {
		e := c.events[0]
		c.now, c.events = e.at, c.events[1:]
		e.do()
	}
	c.now = end
}

// A star is radio 0 in the middle of a circle of senders, and the Observer of their frames.
type star struct {
	*Channel
	clock
	tally
}

type tally struct {
	sent, received, dropped, signals int
	air                              time.Duration
}

func newStar(senders int, radius float64, broadcast Rate) *star {
	s := &star{}
	s.Channel = NewChannel(&s.clock, rand.New(rand.NewPCG(1, 1)), broadcast)
	for range senders + 1 {
		s.Add()
	}
	for a := range RadioID(senders + 1) {
		for b := range a {
			distance := radius
			if b > 0 {
				distance = 2 * radius * math.Sin(math.Pi*float64(a-b)/float64(senders))
			}
			s.SetPath(a, b, distance, 1)
			s.SetPath(b, a, distance, 1)
		}
	}
	return s
}

func (s *star) OnAir(length time.Duration) { s.signals, s.air = s.signals+1, s.air+length }
func (s *star) QueueDropped()              { s.dropped++ }

func (s *star) Received(by RadioID) {
	if by == 0 {
		s.received++
	}
}

func (s *star) send(from, to RadioID, size int) {
	s.sent++
	s.Send(from, Frame{To: to, Size: size, Observer: s})
}

// flow has a radio send a number of frames a second from now on.
func (s *star) flow(from, to RadioID, size int, rate float64) {
	s.At(s.now+time.Duration((0.5+s.random.Float64())/rate*float64(time.Second)), func() {
		s.send(from, to, size)
		s.flow(from, to, size, rate)
	})
}

// measure has every sender keep up a flow, and counts after the rates have settled.
func (s *star) measure(to RadioID, size int, rate float64, length time.Duration) tally {
	for _, r := range s.radios[1:] {
		s.flow(r.id, to, size, rate)
	}
	s.run(2 * time.Second)
	s.tally = tally{}
	s.run(length)
	return s.tally
}
