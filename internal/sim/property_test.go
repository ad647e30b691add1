package sim_test

import (
	"bytes"
	"flag"
	"fmt"
	"runtime/debug"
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

func eachProtocol(t *testing.T, test func(*testing.T, frame.Routing)) {
	for _, routing := range []frame.Routing{frame.DSDV, frame.DSDVClassic, frame.DSDVAdaptive} {
		t.Run(routing.String(), func(t *testing.T) {
			t.Parallel()
			test(t, routing)
		})
	}
}

// No event of any schedule may close a loop, and when the faults are over the routes must settle.
func TestFaultSchedules(t *testing.T) { playSchedules(t, nil) }

func TestFaultSchedulesWithVersion1(t *testing.T) {
	v1node.Run(t, func(old sim.Release) { playSchedules(t, old) })
}

func playSchedules(t *testing.T, old sim.Release) {
	test := t.Name()
	eachProtocol(t, func(t *testing.T, routing frame.Routing) {
		failures := 0
		for seed := *firstSeed; seed < *firstSeed+*schedules && failures < maxFailures; seed++ {
			s := newSchedule(routing, seed, old)
			err := s.play(routing)
			if *schedules == 1 {
				t.Log("\n" + strings.Join(s.story, "\n"))
			}
			if err != nil {
				failures++
				t.Errorf("seed %d: %v\nsee its faults: go test ./internal/sim -run '^%s$/^%v$' -seed %[1]d -schedules 1", seed, err, test, routing)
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

// The schedules must be able to find a loop. Here the air renumbers every working route that a node
// passes on, so that it looks newer than all before it, which leaves plain distance-vector routing
// that believes the latest word.
func TestLoopsAppearWithoutTheSequenceNumberRule(t *testing.T) {
	eachProtocol(t, func(t *testing.T, routing frame.Routing) {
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
