package sim_test

import (
	"bytes"
	"flag"
	"fmt"
	"maps"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
	"github.com/l2mesh/l2mesh/internal/test/v1node"
)

var (
	schedules = flag.Uint64("schedules", 25, "number of fault schedules for each protocol")
	firstSeed = flag.Uint64("seed", 1, "seed of the first fault schedule")
)

const (
	// patience is how long routes may take to settle once the faults are over.
	patience = 3 * time.Minute
	// steadyChecks in a row, a second apart, must find them settled.
	steadyChecks = 5
	maxFailures  = 10
)

var proactive = []frame.Routing{frame.DSDV, frame.DSDVClassic, frame.DSDVAdaptive}

func nameOf(routing frame.Routing) string {
	if routing == islands {
		return "islands"
	}
	return routing.String()
}

func eachProtocol(t *testing.T, protocols []frame.Routing, test func(*testing.T, frame.Routing)) {
	for _, routing := range protocols {
		t.Run(nameOf(routing), func(t *testing.T) {
			t.Parallel()
			test(t, routing)
		})
	}
}

// No event of any schedule may close a loop, and when the faults are over the routes must settle.
func TestFaultSchedules(t *testing.T) {
	playSchedules(t, nil, append(proactive, frame.AODV, frame.DSR, frame.ZRP, islands)...)
}

func TestFaultSchedulesWithVersion1(t *testing.T) {
	v1node.Run(t, func(old sim.Release) { playSchedules(t, old, proactive...) })
}

func playSchedules(t *testing.T, old sim.Release, protocols ...frame.Routing) {
	test := t.Name()
	eachProtocol(t, protocols, func(t *testing.T, routing frame.Routing) {
		failures := 0
		for seed := *firstSeed; seed < *firstSeed+*schedules && failures < maxFailures; seed++ {
			s := newSchedule(routing, seed, old)
			err := s.play(routing)
			if *schedules == 1 {
				t.Log("\n" + strings.Join(s.story, "\n"))
			}
			if err != nil {
				failures++
				t.Errorf("seed %d: %v\nsee its faults: go test ./internal/sim -run '^%s$/^%v$' -seed %[1]d -schedules 1", seed, err, test, nameOf(routing))
			}
		}
	})
}

func (s *schedule) play(routing frame.Routing) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic at %v: %v\n%s", s.Now(), cause, debug.Stack())
		}
	}()
	if onDemand(routing) {
		return s.playOnDemand()
	}
	optimal := s.onShortestPaths
	if routing != frame.DSDV {
		optimal = listen(s.Network).bestIsTaken
	}
	for steady := 0; steady < steadyChecks; {
		if err := s.Run(s.Now() + time.Second); err != nil {
			return err
		}
		if loops := s.Loops(); len(loops) > 0 {
			return fmt.Errorf("loop %v", loops[0])
		}
		if s.Now() <= s.end {
			continue
		}
		if err := s.settled(optimal); err == nil {
			steady++
		} else if steady = 0; s.Now() > s.end+patience {
			return fmt.Errorf("not settled at %v, though the faults ended at %v: %w", s.Now(), s.end, err)
		}
	}
	return nil
}

// playOnDemand ends with each pair that a path joins exchanging a datagram.
func (s *schedule) playOnDemand() error {
	// A break in a link that was very lossy shows only when its neighbor is given up.
	const tries, wait = 30, 2 * time.Second
	err := s.Run(s.end + 5*time.Second)
	for from := range sim.NodeID(s.Size()) {
		if s.Node(from) == nil {
			continue
		}
		missing := map[frame.MAC]sim.NodeID{}
		for to := range sim.NodeID(s.Size()) {
			if s.Joined(from, to) && from != to {
				missing[sim.MAC(to)] = to
			}
		}
		s.Delivered = func(by sim.NodeID, b []byte) {
			// A frame that was flooded for lack of a route does not count.
			if _, routed := s.Node(from).NextHop(sim.MAC(by)); routed && frame.MAC(b[6:]) == sim.MAC(from) && frame.MAC(b) == sim.MAC(by) {
				delete(missing, sim.MAC(by))
			}
		}
		for try := 0; len(missing) > 0 && err == nil; try++ {
			if try == tries {
				return fmt.Errorf("at %v, %d has not reached %v", s.Now(), from+1, names(slices.Sorted(maps.Values(missing))))
			}
			for _, to := range slices.Sorted(maps.Values(missing)) {
				s.Send(from, to, 64)
			}
			err = s.Run(s.Now() + wait)
		}
	}
	if loops := s.Loops(); err == nil && len(loops) > 0 {
		return fmt.Errorf("loop %v", loops[0])
	}
	return err
}

// The schedules must be able to find a loop. Here the air renumbers every working route that a node
// passes on, so that it looks newer than all before it, which leaves plain distance-vector routing
// that believes the latest word.
func TestLoopsAppearWithoutTheSequenceNumberRule(t *testing.T) {
	eachProtocol(t, append(proactive, frame.AODV, frame.ZRP, islands), func(t *testing.T, routing frame.Routing) {
		for seed := range uint64(20) {
			s := newSchedule(routing, seed, nil)
			s.Tap = renumber()
			for s.Now() < s.end && len(s.Loops()) == 0 {
				if err := s.Run(s.Now() + 10*time.Millisecond); err != nil {
					t.Fatalf("seed %d: %v", seed, err)
				}
			}
			if loops := s.Loops(); len(loops) > 0 {
				nodes := loops[0].Nodes
				if len(nodes) < 3 || nodes[0] != nodes[len(nodes)-1] {
					t.Errorf("seed %d: this is no circle: %v", seed, loops[0])
				}
				return
			}
		}
		t.Error("no loop was found")
	})
}

func renumber() func(sim.NodeID, []byte) []byte {
	newest := frame.Sequence(1 << 20)
	return func(from sim.NodeID, b []byte) []byte {
		control, err := frame.ParseControl(b[frame.EthernetHeaderLen:])
		if err != nil {
			return b
		}
		newest = newest.Next()
		for route := range routesIn(control) {
			if route.Metric != frame.Infinity && route.Destination != sim.MAC(from) {
				route.Sequence = newest
			}
		}
		for i, record := range control.Records {
			if request, ok := record.(frame.RouteRequest); ok && request.Origin.Hops > 0 {
				request.Origin.Sequence, request.HopLimit = newest, min(request.HopLimit, 3)
				control.Records[i] = request
			}
		}
		return control.Append(bytes.Clone(b[:frame.EthernetHeaderLen]))
	}
}

// A node of version 1 does not report that it hears only half of the origin's frames.
func TestFloodsReachAVersion1NodeThatHearsTheOriginBadly(t *testing.T) {
	v1node.Run(t, func(old sim.Release) {
		triangle := topology.Line(3)
		triangle.Links = append(triangle.Links, topology.Link{A: 0, B: 2, AB: topology.Delivering(0.5), BA: topology.Delivering(1)})
		releases := []sim.Release{sim.Current, sim.Current, old}
		n := sim.New(sim.Config{Routing: frame.DSDV, Seed: 1, Release: func(id sim.NodeID) sim.Release { return releases[id] }}, triangle)
		for i := range time.Duration(1000) {
			n.At(time.Minute+i*100*time.Millisecond, func() { n.Send(0, sim.Everyone, 64) })
		}
		if err := n.Run(3 * time.Minute); err != nil {
			t.Fatal(err)
		}
		if c := n.Counters(); c.Sent-c.Delivered > 50 {
			t.Errorf("%d of %d copies arrived", c.Delivered, c.Sent)
		}
	})
}
