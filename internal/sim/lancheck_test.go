package sim_test

import (
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/test/v1node"
	"github.com/l2mesh/l2mesh/l2mesh"
)

var lanSchedules = flag.Uint64("lan-schedules", 30, "number of fault schedules with LANs")

const (
	// briefPause is the longest that a member may stall without noticing.
	briefPause = 500 * time.Millisecond
	// A frame circles if one TAP gets it more than once for each member that a LAN can have.
	mostCopies = 3
	// numberedType is the ethertype of the hosts' frames, which hold only a serial number.
	numberedType = 0x9000
)

// errOldLoop ends a schedule with no verdict. Members of version 1 can pass a frame round, whatever the others do.
var errOldLoop = errors.New("a frame circles through a LAN with a member of version 1")

func TestLANSchedules(t *testing.T) { playLANSchedules(t, nil) }

func TestLANSchedulesWithVersion1(t *testing.T) {
	v1node.Run(t, func(old sim.Release) { playLANSchedules(t, old) })
}

func playLANSchedules(t *testing.T, old sim.Release) {
	failures := 0
	for seed := *firstSeed; seed < *firstSeed+*lanSchedules && failures < maxFailures; seed++ {
		s := newLANSchedule(seed, old)
		if err := s.play(); errors.Is(err, errOldLoop) {
			t.Logf("seed %d: %v", seed, err)
		} else if err != nil {
			failures++
			t.Errorf("seed %d: %v\n%s\nrepeat it: go test ./internal/sim -run '^%s$' -seed %[1]d -lan-schedules 1", seed, err, strings.Join(s.story, "\n"), t.Name())
		}
	}
}

// play waits for the routes to settle. Then each broadcast must arrive exactly once, and so must each unicast
// unless the mesh is split or has nodes of version 1.
func (s *lanSchedule) play() error {
	for steady := 0; steady < steadyChecks; {
		if err := s.Run(max(s.Now(), s.end) + time.Second); err != nil {
			return err
		}
		if err := errors.Join(s.settled(s.onShortestPaths), s.noStaleNeighbors()); err == nil {
			steady++
		} else if steady = 0; s.Now() > s.end+patience {
			return fmt.Errorf("not settled: %w", err)
		}
	}
	var sweep []*sentFrame
	unicast := s.whole() && !s.mixed
	for _, to := range append(slices.Clone(s.hosts), nil) {
		for _, from := range s.hosts {
			if to == nil || unicast && s.reachedFrom(from)[to] {
				sweep = append(sweep, s.send(from, to))
				_ = s.Run(s.Now() + 20*time.Millisecond) // The last Run returns any error.
			}
		}
	}
	_ = s.Run(s.Now() + time.Second)
	for _, f := range sweep {
		reached := s.reachedFrom(f.from)
		for _, h := range s.hosts {
			if reached[h] && (f.to == nil || f.to == h) {
				s.wantOnce(f, h)
			}
		}
	}
	return s.Run(s.Now())
}

// noStaleNeighbors checks that no node still reports hearing over a dead link. Relays would leave floods to that link.
func (s *lanSchedule) noStaleNeighbors() error {
	for id := range sim.NodeID(s.Size()) {
		if s.Node(id) != nil && len(s.Node(id).Neighbors()) != len(slices.Collect(neighbors(s.Network, id))) {
			return fmt.Errorf("%d has the neighbors %+v", id+1, s.Node(id).Neighbors())
		}
	}
	return nil
}

func (s *lanSchedule) wantOnce(f *sentFrame, h *host) {
	switch copies := f.copiesAt(h); {
	case copies == 0 && s.mixed && !s.whole(): // version 1 keeps a member's floods in its part
	case copies == 0 && s.splitLANs() > 1: // a frame that came round has had its source beacon taken for an assert
	case copies == 0, copies > 1 && (s.whole() || !s.enteredTwice(f, h, copies)):
		s.fail(f, fmt.Sprintf("reaches %s %d times in a settled mesh", h.name, copies))
	}
}

// splitLANs counts those that connect two parts of the mesh.
func (s *lanSchedule) splitLANs() (n int) {
	for _, l := range s.lans {
		on := slices.DeleteFunc(slices.Clone(l.members), func(id sim.NodeID) bool { return s.Node(id) == nil || s.hosts[id].lan != l })
		if slices.ContainsFunc(on, func(id sim.NodeID) bool { return id != on[0] && !s.Joined(id, on[0]) }) {
			n++
		}
	}
	return n
}

// whole reports whether the mesh joins all running nodes.
func (s *lanSchedule) whole() bool {
	for a := range sim.NodeID(s.Size()) {
		for b := range a {
			if s.Node(a) != nil && s.Node(b) != nil && !s.Joined(a, b) {
				return false
			}
		}
	}
	return true
}

// reachedFrom returns the other hosts that links and cables lead to.
func (s *lanSchedule) reachedFrom(first *host) map[*host]bool {
	works := func(h *host) bool { return h.node == plain || s.Node(h.node) != nil }
	reached := map[*host]bool{}
	var visit func(*host)
	visit = func(a *host) {
		reached[a] = true
		for _, b := range s.hosts {
			if !reached[b] && works(a) && works(b) && (a.lan != nil && a.lan == b.lan || a.node != plain && b.node != plain && s.Joined(a.node, b.node)) {
				visit(b)
			}
		}
	}
	visit(first)
	delete(reached, first)
	return reached
}

type sentFrame struct {
	from, to *host // to is nil for a broadcast
	bytes    []byte
	trace    []step
}

func (f *sentFrame) copiesAt(h *host) (n int) {
	for _, e := range f.trace {
		if e.verb == reaches && e.host == h {
			n++
		}
	}
	return n
}

// A step is one in a frame's way.
type step struct {
	at   time.Duration
	verb string
	host *host
	// place is a plain host's LAN, or the boot of a node's own host. A broadcast may reach a host once in each.
	place any
}

const (
	leaves  = "leaves"
	enters  = "is flooded by the node of"
	crosses = "is given to the TAP of"
	reaches = "reaches"
)

func (s *lanSchedule) send(from, to *host) *sentFrame {
	f := s.compose(from, to)
	from.Send(f.bytes)
	return f
}

func (s *lanSchedule) compose(from, to *host) *sentFrame {
	b, destination := make([]byte, 60), frame.Broadcast()
	f := &sentFrame{from: from, to: to, bytes: b}
	if to != nil {
		destination = to.MAC
	}
	copy(b, destination[:])
	copy(b[6:], from.MAC[:])
	binary.BigEndian.PutUint16(b[12:], numberedType)
	binary.BigEndian.PutUint32(b[frame.EthernetHeaderLen:], uint32(len(s.frames)))
	s.frames = append(s.frames, f)
	s.note(b, leaves, from)
	return f
}

func (s *lanSchedule) addHost(h *host) {
	h.Hear = func(b []byte) { s.note(b, reaches, h) }
	s.hosts = append(s.hosts, h)
}

// watch adds the nodes' own hosts, and traces every frame.
func (s *lanSchedule) watch() {
	for id := range sim.NodeID(s.Size()) {
		s.addHost(&host{Host: s.Host(id), name: fmt.Sprint("the host of ", id+1), node: id})
	}
	s.Delivered = func(by sim.NodeID, b []byte) { s.note(b, crosses, s.hosts[by]) }
	s.Tap = func(from sim.NodeID, b []byte) []byte {
		if f, err := frame.ParseFlood(b[frame.EthernetHeaderLen:]); err == nil && f.Origin == sim.MAC(from) {
			s.note(f.Carried, enters, s.hosts[from])
		}
		return b
	}
}

// note adds a step to a frame's trace, and checks the rules that always hold.
func (s *lanSchedule) note(b []byte, verb string, h *host) {
	if binary.BigEndian.Uint16(b[12:]) != numberedType {
		return
	}
	f, e := s.frames[binary.BigEndian.Uint32(b[frame.EthernetHeaderLen:])], step{s.Now(), verb, h, h.lan}
	if h.node != plain && s.Node(h.node) != nil {
		e.place = s.Node(h.node).Boot()
	}
	copies := 1
	for _, earlier := range f.trace {
		if earlier.host == h && earlier.place == e.place && (earlier.verb == verb || earlier.verb == leaves && verb == reaches) {
			copies++
		}
	}
	switch f.trace = append(f.trace, e); {
	case verb == crosses && copies > mostCopies && h.lan != nil && slices.ContainsFunc(h.lan.members, func(id sim.NodeID) bool { return s.runsOld[id] }):
		s.Fail("%w", errOldLoop)
	case verb == crosses && copies > mostCopies:
		s.fail(f, "circles")
	case verb == reaches && copies > 1 && f.to == nil && !s.mixed && !s.enteredTwice(f, h, copies) && !s.heldUp(f, h, copies) && !s.outlastedGate(f, h, copies) && !s.cameBack(f):
		s.fail(f, "reaches "+h.name+" twice")
	}
}

// enteredTwice reports whether the copies on a host's LAN cannot be avoided. Members of another LAN, which disagree or
// are split, have given the frame further origins, and the members that serve those cannot hear each other in time.
func (s *lanSchedule) enteredTwice(f *sentFrame, h *host, copies int) bool {
	origins, elsewhere := map[*host]bool{}, false
	for _, e := range f.trace {
		if e.verb == enters {
			origins[e.host], elsewhere = true, elsewhere || e.host.lan != nil && e.host.lan != h.lan
		}
	}
	return h.lan != nil && elsewhere && copies <= len(origins)
}

// cameBack reports whether a member's own flood has returned to it over two LANs whose members disagree, which they
// may only around a fault. It looks like a repeat by the host.
func (s *lanSchedule) cameBack(f *sentFrame) bool {
	return s.Now() < s.end+time.Second && f.from.lan != nil &&
		slices.ContainsFunc(f.trace, func(e step) bool { return e.verb == enters && e.host.lan != nil && e.host.lan != f.from.lan }) &&
		slices.ContainsFunc(f.trace, func(e step) bool { return e.verb == reaches && e.host == f.from })
}

// heldUp reports whether the second copy on a host's LAN is from a member that was stalled too briefly to notice.
func (s *lanSchedule) heldUp(f *sentFrame, h *host, copies int) bool {
	return copies == 2 && h.lan != nil && slices.ContainsFunc(f.trace, func(e step) bool {
		return e.verb == crosses && e.host.lan == h.lan && e.at == e.host.briefPauseEnd
	})
}

// outlastedGate reports whether a member that has just joined its LAN got a second copy there, of a flood that had been
// under way for longer than its port stayed closed.
func (s *lanSchedule) outlastedGate(f *sentFrame, h *host, copies int) bool {
	return copies == 2 && h.pluggedAt > 0 && s.Now()-h.pluggedAt < time.Second && s.Now()-f.trace[0].at > l2mesh.AdmitDelay
}

func (s *lanSchedule) fail(f *sentFrame, what string) {
	kind := "a broadcast"
	if f.to != nil {
		kind = "a unicast for " + f.to.name
	}
	var trace strings.Builder
	for _, e := range f.trace {
		fmt.Fprintf(&trace, "\n%13.6fs it %s %s", e.at.Seconds(), e.verb, e.host.name)
	}
	s.Fail("%s from %s %s%s\nthe faults:", kind, f.from.name, what, &trace)
}
