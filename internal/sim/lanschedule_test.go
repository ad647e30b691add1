package sim_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// A lanSchedule is a schedule with one or two LANs, whose hosts send all the time.
type lanSchedule struct {
	*schedule
	lans   []*lan
	hosts  []*host      // first the nodes' own, by node
	frames []*sentFrame // by serial number
	// mixed says that some nodes may be of version 1, whose duplicates cannot be mended.
	mixed bool
}

type lan struct {
	*sim.LAN
	name    string
	members []sim.NodeID
	hosts   [2]*host // that begin here
}

type host struct {
	*sim.Host
	name string
	node sim.NodeID // or plain
	lan  *lan       // nil without one, or while the cable is out
	// briefPauseEnd is when its node last went on after less than briefPause.
	briefPauseEnd time.Duration
	// pluggedAt is when its cable was last put back.
	pluggedAt time.Duration
}

const plain sim.NodeID = -1

func newLANSchedule(seed uint64, old sim.Release) *lanSchedule {
	s := &lanSchedule{schedule: &schedule{random: rand.New(rand.NewPCG(seed, 1))}, mixed: old != nil}
	sizes := []int{1 + s.random.IntN(3), s.random.IntN(4)}
	t := s.sparse(sizes[0] + sizes[1] + 1 + s.random.IntN(3))
	for i := range t.Links {
		t.Links[i].AB, t.Links[i].BA = s.slowChannel(), s.slowChannel()
	}
	s.links = t.Links
	cables := s.oneIn(2)
	s.Network = sim.New(sim.Config{Routing: frame.DSDV, Seed: seed, Release: s.releases(seed, old), Cable: func(sim.NodeID) bool { return cables }}, t)
	s.tell("links %s; cables: %t", describe(s.links), cables)
	s.watch()
	s.layOut(sizes)

	start := s.between(100*time.Millisecond, 10*time.Second)
	s.end = start + s.between(time.Second, 15*time.Second)
	faults := []func() (undo func()){s.slow, s.lossy, s.cut, s.shortcut, s.partition, s.stop, s.kill, s.pause, s.unplug, s.roam, s.changeOver}
	for range 1 + s.random.IntN(12) {
		fault, at, length := pick(s.schedule, faults), start+s.upTo(s.end-start), s.between(10*time.Millisecond, 15*time.Second)
		s.At(at, func() { s.At(min(at+length, s.end-1), fault()) })
	}
	s.At(s.end, s.calm)
	s.chatter(start, s.between(3*time.Millisecond, 20*time.Millisecond))
	return s
}

// layOut makes LANs with the given numbers of members: all bridges, all base stations, or either.
func (s *lanSchedule) layOut(sizes []int) {
	order := s.random.Perm(s.Size())
	for _, size := range slices.DeleteFunc(sizes, func(size int) bool { return size == 0 }) {
		l := s.addLAN(s.between(50*time.Microsecond, 10*time.Millisecond))
		kinds := pick(s.schedule, [][]l2mesh.Attachment{{l2mesh.Bridge}, {l2mesh.BaseStation}, {l2mesh.Bridge, l2mesh.BaseStation}})
		for _, id := range order[:size] {
			s.attach(sim.NodeID(id), l, pick(s.schedule, kinds))
		}
		order = order[size:]
	}
}

// addLAN returns one with two plain hosts.
func (s *lanSchedule) addLAN(latency time.Duration) *lan {
	l := &lan{LAN: s.NewLAN(latency, latency), name: fmt.Sprintf("LAN %c", 'A'+len(s.lans))}
	s.lans = append(s.lans, l)
	for i := range l.hosts {
		l.hosts[i] = &host{Host: l.AddHost(), name: fmt.Sprint("h", len(s.hosts)-s.Size()+1), node: plain, lan: l}
		s.addHost(l.hosts[i])
	}
	s.tell("%s takes %v and has %s and %s", l.name, latency.Round(time.Microsecond), l.hosts[0].name, l.hosts[1].name)
	return l
}

func (s *lanSchedule) attach(id sim.NodeID, l *lan, as l2mesh.Attachment) {
	s.Attach(id, l.LAN, as)
	l.members, s.hosts[id].lan = append(l.members, id), l
	s.tell("%d is on %s; base station: %t", id+1, l.name, as == l2mesh.BaseStation)
}

// chatter sends a frame at each interval from start until the faults have had their effect, and else a few each second.
func (s *lanSchedule) chatter(start, interval time.Duration) {
	wait := interval
	if s.Now() < start || s.Now() > s.end+2*time.Second {
		wait = 100 * time.Millisecond
	}
	s.At(s.Now()+s.upTo(2*wait), func() {
		from, to := pick(s.schedule, s.hosts), pick(s.schedule, s.hosts)
		if to == from || !s.oneIn(4) {
			to = nil
		}
		s.send(from, to)
		s.chatter(start, interval)
	})
}

func (s *lanSchedule) slowChannel() topology.Channel {
	c := topology.Channel{Delivery: 1, Delay: s.between(500*time.Microsecond, 20*time.Millisecond)}
	if s.oneIn(3) {
		c.Jitter = s.between(time.Millisecond, 10*time.Millisecond)
	}
	return c
}

func (s *lanSchedule) slow() func() {
	l := pick(s.schedule, s.links)
	l.AB, l.BA = s.slowChannel(), s.slowChannel()
	return s.change(l)
}

func (s *lanSchedule) lossy() func() {
	l := pick(s.schedule, s.links)
	l.AB.Delivery, l.BA.Delivery = s.random.Float64(), s.random.Float64()
	return s.change(l)
}

func (s *lanSchedule) pause() func() { return s.pauseNode(s.node()) }

// overload has a node stall several times, too briefly for it to notice.
func (s *lanSchedule) overload(id sim.NodeID) {
	for at := s.Now(); at < min(s.Now()+2*time.Second, s.end); at += briefPause {
		s.At(at, func() { s.At(s.Now()+s.upTo(briefPause/2), s.pauseNode(id)) })
	}
}

func (s *lanSchedule) pauseNode(id sim.NodeID) func() {
	since := s.Now()
	s.tell("pause %d", id+1)
	s.Pause(id)
	return func() {
		s.tell("resume %d", id+1)
		if s.Now()-since < briefPause {
			s.hosts[id].briefPauseEnd = s.Now()
		}
		s.Resume(id)
	}
}

func (s *lanSchedule) unplug() func() {
	l := pick(s.schedule, s.lans)
	id := pick(s.schedule, l.members)
	set := func(to *lan) {
		s.tell("cable of %d: %t", id+1, to != nil)
		s.hosts[id].lan, s.hosts[id].pluggedAt = to, s.Now()
		s.SetCable(id, to != nil)
	}
	set(nil)
	if s.oneIn(8) {
		return func() {}
	}
	return func() { set(l) }
}

// changeOver takes a node from all its neighbors to a member, and later back. That may change its base station, so
// each time it and a plain host broadcast quickly for a while.
func (s *lanSchedule) changeOver() func() {
	id, member := s.node(), pick(s.schedule, pick(s.schedule, s.lans).members)
	var undo []func()
	for other := range sim.NodeID(s.Size()) {
		switch {
		case other == id:
		case other == member:
			undo = append(undo, s.change(topology.Link{A: id, B: other, AB: s.slowChannel(), BA: s.slowChannel()}))
		case s.Link(id, other).Works():
			undo = append(undo, s.change(topology.Link{A: id, B: other}))
		}
	}
	senders := []*host{s.hosts[id], pick(s.schedule, s.hosts[s.Size():])}
	burst := func() {
		if l := s.hosts[member].lan; l != nil && s.oneIn(2) {
			s.overload(pick(s.schedule, l.members))
		}
		for range 200 {
			s.At(s.Now()+s.upTo(2*time.Second), func() { s.send(pick(s.schedule, senders), nil) })
		}
	}
	burst()
	return func() {
		for _, undo := range undo {
			undo()
		}
		burst()
	}
}

// roam moves a plain host, which then sends a frame. Its undoing is another move.
func (s *lanSchedule) roam() func() {
	h := pick(s.schedule, s.hosts[s.Size():])
	move := func() {
		h.lan = pick(s.schedule, s.lans)
		s.tell("%s moves to %s", h.name, h.lan.name)
		h.MoveTo(h.lan.LAN)
		s.send(h, nil)
	}
	move()
	return move
}
