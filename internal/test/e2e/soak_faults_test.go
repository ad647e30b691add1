package e2e

import (
	"cmp"
	"fmt"
	"slices"
	"syscall"
	"time"

	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

const (
	// The faults of a round begin within onsetPeriod, and each lasts up to longestFault.
	onsetPeriod  = 12 * time.Second
	longestFault = 8 * time.Second
)

// A fault strikes at or around a node, and returns what ends it, if anything does.
type fault struct {
	name   string
	strike func(s *soak, m *machine) (mend func())
}

// faults each happen once in a round, to a node of their own.
var faults = []fault{
	{"kill", (*soak).kill},
	{"kill", (*soak).kill},
	{"stop", func(s *soak, m *machine) func() { return s.restart(m, m.stop) }},
	{"pause", (*soak).pause},
	{"pause", (*soak).pause},
	{"cut", func(s *soak, m *machine) func() { return s.impair(lab.Cut, s.bothWays(m)...) }},
	{"cut", func(s *soak, m *machine) func() { return s.impair(lab.Cut, s.bothWays(m)...) }},
	{"one way", func(s *soak, m *machine) func() { return s.impair(lab.Cut, s.bothWays(m)[0]) }},
	{"no unicast", func(s *soak, m *machine) func() {
		return s.impair(lab.Fault{LossPercent: 100, UnicastOnly: true}, s.bothWays(m)...)
	}},
	{"loss", func(s *soak, m *machine) func() {
		return s.impair(lab.Fault{LossPercent: 10 + s.random.Uint32N(60)}, s.bothWays(m)...)
	}},
	{"partition", (*soak).partition},
	{"move", func(s *soak, m *machine) func() { s.swap(m, s.nodes[s.random.IntN(len(s.nodes))]); return nil }},
	{"host roams", (*soak).roam},
	{"uplink unplugged", (*soak).unplug},
	{"bridge deleted", (*soak).deleteBridge},
	{"link down", outside("link set radio0 down", "link set radio0 up")},
	{"link narrowed", outside("link set radio0 mtu 1280", "link set radio0 mtu 1500")},
	{"link readdressed", (*soak).readdress},
	{"TAP deleted", outside("link delete mesh0", "")},
	{"TAP down", outside("link set mesh0 down", "")},
	{"TAP changed", outside("link set mesh0 mtu 1400 address 02:00:00:00:bb:01", "")},
	{"addresses flushed", outside("address flush to "+soakSubnet.String(), "")},
}

// An event is a step of a round's schedule.
type event struct {
	at   time.Duration
	name string
	run  func()
}

func (s *soak) planRound() (events []event) {
	victims := slices.Clone(s.nodes)
	s.random.Shuffle(len(victims), func(i, j int) { victims[i], victims[j] = victims[j], victims[i] })
	for _, f := range faults {
		ends := f.name == "kill" || f.name == "stop"
		at := slices.IndexFunc(victims, func(m *machine) bool { return !ends || !slices.Contains(s.lasting, m) })
		m := victims[at]
		victims = slices.Delete(victims, at, at+1)
		onset, lasts := time.Duration(s.random.Int64N(int64(onsetPeriod))), time.Duration(s.random.Int64N(int64(longestFault)))
		var mend func()
		events = append(events,
			event{onset, fmt.Sprintf("%s at %s, for %v", f.name, m.name, lasts.Round(time.Millisecond)), func() { mend = f.strike(s, m) }},
			event{at: onset + lasts, run: func() {
				if mend != nil {
					mend()
				}
			}})
	}
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	return events
}

// play returns when the last fault has ended, with a line for each.
func (s *soak) play(events []event) (played []string) {
	start := time.Now()
	for _, e := range events {
		time.Sleep(time.Until(start.Add(e.at)))
		if e.name != "" {
			played = append(played, time.Now().Format(clockFormat)+" "+e.name)
		}
		e.run()
	}
	return played
}

const clockFormat = "15:04:05.000"

func (s *soak) kill(m *machine) func() { return s.restart(m, m.kill) }

func (s *soak) restart(m *machine, end func()) func() {
	end()
	return func() { m.up(s.flags[m]...) }
}

func (s *soak) pause(m *machine) func() {
	must(s.t, m.daemon.Signal(syscall.SIGSTOP))
	return func() { must(s.t, m.daemon.Signal(syscall.SIGCONT)) }
}

type direction struct{ from, to *machine }

// bothWays returns the directions between a node and one in its range.
func (s *soak) bothWays(m *machine) []direction {
	near := s.around(slices.Index(s.cells, m))
	other := near[s.random.IntN(len(near))]
	return []direction{{m, other}, {other, m}}
}

func (s *soak) impair(fault lab.Fault, directions ...direction) func() {
	set := func(fault lab.Fault) {
		for _, d := range directions {
			must(s.t, s.medium.Impair(d.from.radio(), d.to.radio(), fault))
		}
	}
	set(fault)
	return func() { set(lab.Fault{}) }
}

// partition cuts the grid beside the node's row.
func (s *soak) partition(m *machine) func() {
	row := min(slices.Index(s.cells, m)/soakSide, soakSide-2)
	var directions []direction
	for cell := row * soakSide; cell < (row+1)*soakSide; cell++ {
		above, below := s.cells[cell], s.cells[cell+soakSide]
		directions = append(directions, direction{above, below}, direction{below, above})
	}
	return s.impair(lab.Cut, directions...)
}

func (s *soak) roam(*machine) func() {
	slices.Reverse(s.roaming)
	s.post.noteMove(s.roamer)
	must(s.t, s.medium.Move(s.roamer.tap, accessPoint(s.roaming[0])))
	return nil
}

func (s *soak) unplug(*machine) func() {
	uplink := s.uplinks[s.random.IntN(len(s.uplinks))]
	must(s.t, uplink.Unplug())
	return func() { must(s.t, uplink.B.Up()) }
}

func (s *soak) deleteBridge(*machine) func() {
	s.bases[s.random.IntN(len(s.bases))].setUp("link delete mesh0-br")
	return nil
}

func (s *soak) readdress(m *machine) func() {
	mac := hardwareAddress(s.t, m.radio())
	return outside("link set radio0 address 02:00:00:00:bb:02", fmt.Sprint("link set radio0 address ", mac))(s, m)
}

// outside returns a change that ip makes behind the daemon's back. Without an undo, the daemon must mend it.
func outside(change, undo string) func(*soak, *machine) func() {
	return func(_ *soak, m *machine) func() {
		if m.setUp(change); undo == "" {
			return nil
		}
		return func() { m.setUp(undo) }
	}
}
