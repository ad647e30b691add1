package sim_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
)

// A schedule is a small random network and its faults. At end they are all over, and what is left
// has lossless links, though perhaps not those it began with.
type schedule struct {
	runsOld map[sim.NodeID]bool
	*sim.Network
	random *rand.Rand
	links  []topology.Link
	end    time.Duration
	story  []string // what has happened so far
}

// newSchedule mixes in nodes of the release old, unless that is nil.
func newSchedule(routing frame.Routing, seed uint64, old sim.Release) *schedule {
	s := &schedule{random: rand.New(rand.NewPCG(seed, 1))}
	t := s.topology()
	s.links = t.Links
	cables := pick(s, []uint64{0, 0, s.random.Uint64(), math.MaxUint64})
	config := sim.Config{
		Routing: routing, Seed: seed, InitialSequence: s.sequences(), Release: s.releases(seed, old), Strict: true,
		Cable: func(id sim.NodeID) bool { return cables>>id&1 == 1 },
	}
	s.mix(&config)
	s.Network = sim.New(config, t)
	s.tell("%d nodes; links %s; a bit for each that is on a cable: %b", s.Size(), describe(s.links), cables%(1<<s.Size()))

	start := s.upTo(20 * time.Second)
	s.end = start + s.between(2*time.Second, time.Minute)
	if s.oneIn(3) {
		s.spoilAll()
	}
	faults := []func() (undo func()){s.spoil, s.cut, s.oneWay, s.shortcut, s.partition, s.loseCarrier, s.stop, s.kill}
	for range 1 + s.random.IntN(30) {
		fault, at, length := pick(s, faults), start+s.upTo(s.end-start), s.between(time.Millisecond, time.Minute)
		s.At(at, func() { s.At(min(at+length, s.end-1), fault()) })
	}
	s.At(s.end, s.calm)
	if s.oneIn(2) || onDemand(routing) {
		flows := 1 + s.random.IntN(4)
		if onDemand(routing) { // only traffic makes routes
			flows *= 3
		}
		for range flows {
			a, b := s.pair()
			s.tell("flow from %d to %d", a+1, b+1)
			s.flow(a, b, s.between(50*time.Millisecond, time.Second))
		}
	}
	return s
}

// islands stands for a mesh in which each incarnation runs dsdv or aodv.
const islands frame.Routing = 0

func onDemand(routing frame.Routing) bool { return routing == islands || routing.OnDemand() }

// mix draws anew at each start: a protocol, or under ZRP a radius, which is the same for all in half of the schedules.
func (s *schedule) mix(config *sim.Config) {
	random := rand.New(rand.NewPCG(config.Seed, 3))
	share, least, spread := 0.15+0.7*random.Float64(), 1+random.IntN(3), 1+2*random.IntN(2)
	if config.Routing == frame.ZRP {
		config.ZoneRadius = func(id sim.NodeID) int {
			radius := least + random.IntN(spread)
			s.tell("%d has the radius %d", id+1, radius)
			return radius
		}
	}
	if config.Routing == islands {
		config.RoutingOf = func(id sim.NodeID) frame.Routing {
			if random.Float64() < share {
				s.tell("%d runs aodv", id+1)
				return frame.AODV
			}
			return frame.DSDV
		}
	}
}

func (s *schedule) topology() topology.Topology {
	size := 3 + s.random.IntN(10)
	switch s.random.IntN(6) {
	case 0:
		return topology.Ring(size)
	case 1:
		return topology.Grid(2+s.random.IntN(3), 2+s.random.IntN(2))
	}
	return s.sparse(size)
}

// sparse returns a tree with a few more links.
func (s *schedule) sparse(size int) topology.Topology {
	t := topology.Line(size)
	t.Links = nil
	density := s.random.Float64() * 3 / float64(size)
	for b := sim.NodeID(1); int(b) < size; b++ {
		parent := sim.NodeID(s.random.IntN(int(b)))
		for a := range b {
			if a == parent || s.random.Float64() < density {
				t.Links = append(t.Links, topology.Lossless(a, b))
			}
		}
	}
	return t
}

// sequences starts incarnations at zero, just before the wrap, at either, or just before the sign
// bit changes.
func (s *schedule) sequences() func(sim.NodeID) frame.Sequence {
	limits := pick(s, [][]frame.Sequence{nil, {0}, {0, 32}, {1 << 31}})
	return func(sim.NodeID) frame.Sequence {
		if limits == nil {
			return 0
		}
		return pick(s, limits) - frame.Sequence(2+2*s.random.IntN(pick(s, []int{2, 16})))
	}
}

// releases draws anew at each start, with a share of old nodes that is the schedule's own.
func (s *schedule) releases(seed uint64, old sim.Release) func(sim.NodeID) sim.Release {
	if old == nil {
		return nil
	}
	random := rand.New(rand.NewPCG(seed, 2))
	share := 0.2 + 0.6*random.Float64()
	s.runsOld = map[sim.NodeID]bool{}
	return func(id sim.NodeID) sim.Release {
		if s.runsOld[id] = random.Float64() < share; s.runsOld[id] {
			s.tell("%d runs version 1", id+1)
			return old
		}
		return sim.Current
	}
}

func (s *schedule) flow(from, to sim.NodeID, interval time.Duration) {
	s.At(s.Now()+interval, func() {
		s.Send(from, to, 64)
		s.flow(from, to, interval)
	})
}

// badChannel has each of loss, delay, reordering and duplication half the time.
func (s *schedule) badChannel() topology.Channel {
	c := topology.Delivering(1)
	if s.oneIn(2) {
		c.Delivery = 0.1 + 0.9*s.random.Float64()
	}
	if s.oneIn(2) {
		c.Delay = s.between(time.Millisecond, 300*time.Millisecond)
	}
	if s.oneIn(2) {
		c.Jitter = s.between(time.Millisecond, 400*time.Millisecond)
	}
	if s.oneIn(2) {
		c.Duplicate = 0.3 * s.random.Float64()
	}
	return c
}

func (s *schedule) spoilAll() {
	for _, l := range s.links {
		s.change(topology.Link{A: l.A, B: l.B, AB: s.badChannel(), BA: s.badChannel()})
	}
}

func (s *schedule) spoil() func() {
	l := pick(s, s.links)
	return s.change(topology.Link{A: l.A, B: l.B, AB: s.badChannel(), BA: s.badChannel()})
}

func (s *schedule) cut() func() {
	l := pick(s, s.links)
	return s.change(topology.Link{A: l.A, B: l.B})
}

func (s *schedule) oneWay() func() {
	l := pick(s, s.links)
	if s.oneIn(2) {
		l.A, l.B = l.B, l.A
	}
	return s.change(topology.Link{A: l.A, B: l.B, AB: l.AB})
}

func (s *schedule) shortcut() func() { return s.change(topology.Lossless(s.pair())) }

func (s *schedule) partition() func() {
	sides := s.random.Uint64()
	var undo []func()
	for _, l := range s.Links() {
		if sides>>l.A&1 != sides>>l.B&1 {
			undo = append(undo, s.change(topology.Link{A: l.A, B: l.B}))
		}
	}
	return func() {
		for _, undo := range undo {
			undo()
		}
	}
}

func (s *schedule) change(l topology.Link) (undo func()) {
	set := func(l topology.Link) {
		s.tell("link %d-%d: there %s, back %s", l.A+1, l.B+1, show(l.AB), show(l.BA))
		s.SetLink(l)
	}
	before := s.Link(l.A, l.B)
	set(l)
	return func() { set(before) }
}

func (s *schedule) loseCarrier() func() {
	id := s.node()
	set := func(carrier bool) {
		s.tell("carrier of %d: %v", id+1, carrier)
		s.SetCarrier(id, carrier)
	}
	set(false)
	return func() { set(true) }
}

func (s *schedule) stop() func() { return s.restart("stop", s.Stop) }
func (s *schedule) kill() func() { return s.restart("kill", s.Kill) }

func (s *schedule) restart(verb string, end func(sim.NodeID)) func() {
	id := s.node()
	s.tell("%s %d", verb, id+1)
	end(id)
	return func() {
		s.tell("start %d", id+1)
		s.Start(id)
	}
}

// calm ends the faults. Sometimes a link or a node stays away, or a new link stays.
func (s *schedule) calm() {
	for _, l := range s.Links() {
		s.Cut(l.A, l.B)
	}
	if s.oneIn(3) {
		i := s.random.IntN(len(s.links))
		s.links = slices.Delete(s.links, i, i+1)
	}
	if s.oneIn(3) {
		s.links = append(s.links, topology.Lossless(s.pair()))
	}
	for _, l := range s.links {
		s.SetLink(l)
	}
	s.tell("calm; links %s", describe(s.links))
	if s.oneIn(5) {
		s.kill()
	}
}

func (s *schedule) tell(format string, args ...any) {
	s.story = append(s.story, fmt.Sprintf("%13.6fs ", s.Now().Seconds())+fmt.Sprintf(format, args...))
}

func describe(links []topology.Link) (text []string) {
	for _, l := range links {
		text = append(text, fmt.Sprintf("%d-%d", l.A+1, l.B+1))
	}
	return text
}

func show(c topology.Channel) string {
	if c.Delivery == 0 {
		return "dead"
	}
	return fmt.Sprintf("(delivery %.2f, delay %v, jitter %v, duplicate %.2f)",
		c.Delivery, c.Delay.Round(time.Millisecond), c.Jitter.Round(time.Millisecond), c.Duplicate)
}

func pick[T any](s *schedule, choices []T) T { return choices[s.random.IntN(len(choices))] }

func (s *schedule) oneIn(n int) bool { return s.random.IntN(n) == 0 }
func (s *schedule) node() sim.NodeID { return sim.NodeID(s.random.IntN(s.Size())) }

func (s *schedule) pair() (a, b sim.NodeID) {
	order := s.random.Perm(s.Size())
	return sim.NodeID(order[0]), sim.NodeID(order[1])
}

func (s *schedule) upTo(limit time.Duration) time.Duration {
	return time.Duration(s.random.Int64N(int64(limit)))
}

// between favors no order of magnitude.
func (s *schedule) between(least, most time.Duration) time.Duration {
	return time.Duration(float64(least) * math.Pow(float64(most)/float64(least), s.random.Float64()))
}
