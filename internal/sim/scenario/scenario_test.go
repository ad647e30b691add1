package scenario

import (
	"bytes"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/gopacket/pcapgo"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
)

func options(shape string, duration time.Duration, faults ...string) Options {
	o := Defaults()
	o.Topology, o.Duration, o.Faults = shape, duration, faults
	return o
}

func load(t *testing.T, o Options) *Scenario {
	t.Helper()
	s, err := o.Load()
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func run(t *testing.T, o Options, routing frame.Routing) (Result, *bytes.Buffer) {
	t.Helper()
	var capture bytes.Buffer
	r, err := load(t, o).Run(t.Context(), routing, Watchers{Capture: &capture})
	if err != nil {
		t.Fatal(err)
	}
	return r, &capture
}

func TestTheSeedDecidesEveryFrame(t *testing.T) {
	o := options("random:12", 20*time.Second, "12s start 1", "13s link 2 3 jitter=30ms duplicate=10%")
	o.Movement.MaxSpeed, o.Flows, o.Loss = 50, 4, 0.1
	var ends []Snapshot
	for _, routing := range []frame.Routing{frame.DSDV, frame.DSDVClassic, frame.DSDVAdaptive} {
		first, firstFrames := run(t, o, routing)
		again, sameFrames := run(t, o, routing)
		if diff := cmp.Diff(first, again); diff != "" || !bytes.Equal(firstFrames.Bytes(), sameFrames.Bytes()) {
			t.Errorf("%v: two runs differ\n%s", routing, diff)
		}
		ends = append(ends, first.End)
	}
	if !cmp.Equal(ends[0], ends[1]) {
		t.Error("the protocol changes the movement")
	}
	o.Seed++
	if other, _ := run(t, o, frame.DSDV); cmp.Equal(other.End, ends[0]) {
		t.Error("the seed does not change the movement")
	}
}

func TestControlBytesAreThoseOfTheCapturesLastHalf(t *testing.T) {
	r, capture := run(t, options("ring:4", 30*time.Second), frame.DSDVClassic)
	reader, err := pcapgo.NewNgReader(capture, pcapgo.DefaultNgReaderOptions)
	if err != nil {
		t.Fatal(err)
	}
	size := 0
	for b, info, err := reader.ReadPacketData(); err == nil; b, info, err = reader.ReadPacketData() {
		if at := time.Duration(info.Timestamp.UnixNano()); at > 15*time.Second && at <= 30*time.Second {
			size += len(b)
		}
	}
	if want := float64(size) / 4 / 15; r.ControlBytes != want || want == 0 {
		t.Errorf("control bytes %v, want %v", r.ControlBytes, want)
	}
	// The protocol is silent for ten seconds after a start.
	if *r.ConvergedSeconds < 10 || *r.ConvergedSeconds > 15 || *r.Reachability != 1 || *r.UpdateIntervalSeconds != 2 {
		t.Errorf("converged at %v to %v, with interval %v", *r.ConvergedSeconds, *r.Reachability, *r.UpdateIntervalSeconds)
	}
	if r.DataSent != spotChecks || *r.Delivery != 1 {
		t.Errorf("%d of %d frames arrived", r.DataDelivered, r.DataSent)
	}
}

func TestFlowsAreCountedWhileAPathExists(t *testing.T) {
	// Of 15 frames, one meets a cut that it could have gone around, and the last five have no path.
	r, _ := run(t, options("ring:3", 30*time.Second,
		"15.5 flow 1 2 rate=1", "20.499 cut 1 2", "20.501 restore 1 2", "25 kill 2", "25 kill 3"), frame.DSDVClassic)
	if r.DataSent != 10 || r.DataDelivered != 9 || *r.Delivery != 0.9 || r.Reachability != nil || r.Stretch != nil {
		t.Errorf("%+v", r)
	}
	o := options("line:3", 30*time.Second)
	o.Flows = 3
	if r, _ := run(t, o, frame.DSDV); r.DataSent != 3*4*15 || *r.Delivery != 1 || r.UpdateIntervalSeconds != nil {
		t.Errorf("%+v", r)
	}
}

func TestEachActionOfAScript(t *testing.T) {
	o := options("line:3", time.Minute)
	o.FaultFile = filepath.Join(t.TempDir(), "faults")
	script := "\ufeff# a comment\r\n0 kill 3\r\n2s start 3\r\n\r\n3s\tCUT 1 \"2\" # another\r\n4s restore 2 1\r\n" +
		"5s radio-off 2\r\n6s radio-on 2\r\n7s stop 1\r\n8s link 1 3 loss=25% delay=5ms\r\n8s direction 3 1 jitter=2ms duplicate=0.5"
	if err := os.WriteFile(o.FaultFile, []byte(script), 0o600); err != nil {
		t.Fatal(err)
	}
	w := load(t, o).newWorld(frame.DSDV)
	for i, want := range []bool{false, true, false, true, false, true, false, false} {
		if err := w.net.Run(time.Duration(i+1) * time.Second); err != nil || w.net.Joined(0, 2) != want {
			t.Errorf("at %v: joined is not %v (%v)", w.net.Now(), want, err)
		}
	}
	want := topology.Link{
		A: 0, B: 2, AB: topology.Channel{Delivery: 0.75, Delay: 5 * time.Millisecond},
		BA: topology.Channel{Delivery: 1, Delay: time.Millisecond, Jitter: 2 * time.Millisecond, Duplicate: 0.5},
	}
	if got := w.net.Link(0, 2); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestBadScriptLinesAreExplained(t *testing.T) {
	for line, want := range map[string]string{
		"cut 1 2":             "write a time",
		"61s cut 1 2":         "outside the run",
		"1s snip 1 2":         "choose from cut, link",
		"1s cut 1":            "lacks a node",
		"1s cut 1 4":          `no node "4"`,
		"1s cut 1 1":          "named twice",
		"1s kill 1 2":         `does not know "2"`,
		"1s link 1 2 loss=30": "like loss=30%",
		"1s link 1 2 delay=5": "like delay=20ms",
		"1s flow 1 2 rate=0":  "rate must be from",
	} {
		if _, err := options("line:3", time.Minute, line).Load(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}

// In the steady state, time is spent at a speed in inverse proportion to it, which makes the mean
// (max-min)/ln(max/min). Fresh legs would start at the plain mean of 10.5.
func TestMovementDoesNotSlowDown(t *testing.T) {
	const nodes = 2000
	field := topology.Field{Width: 1500, Height: 300}
	c := newCrowd(Movement{MinSpeed: 1, MaxSpeed: 20}, field, make([]topology.Point, nodes), rand.New(rand.NewPCG(1, 1)))
	for _, start := range []time.Duration{0, 900 * time.Second} {
		c.moveTo(start)
		before := c.walked
		c.moveTo(start + time.Second)
		if got, want := (c.walked-before)/nodes, 19/math.Log(20); math.Abs(got-want) > 0.4 {
			t.Errorf("at %v the mean speed is %.2f, want %.2f", start, got, want)
		}
	}
}

func TestLinksFollowMovementUnlessTheScriptHoldsThem(t *testing.T) {
	o := options("random:6", time.Minute, "0s cut 1 2", "0s link 1 3")
	o.Movement, o.Area = Movement{MinSpeed: 50, MaxSpeed: 100}, "600x600"
	w := load(t, o).newWorld(frame.DSDV)
	seen := map[bool]int{}
	for now := time.Second; now < o.Duration; now += time.Second {
		if err := w.net.Run(now); err != nil {
			t.Fatal(err)
		}
		near := w.crowd.positions[3].Distance(w.crowd.positions[4]) <= o.Range
		if w.net.Link(3, 4).Good() != near || w.net.Link(0, 1).Good() || !w.net.Link(0, 2).Good() {
			t.Fatalf("at %v the links are %v", now, w.net.Links())
		}
		seen[near]++
	}
	if len(seen) != 2 {
		t.Errorf("the pair never came or never went: %v", seen)
	}
}

// On the ideal medium a link in motion breaks without warning, so only probes can limit the loss.
func TestMostDatagramsArriveWhereLinksBreakAbruptly(t *testing.T) {
	o := options("random:50", 150*time.Second)
	o.Area, o.Movement.MaxSpeed, o.Flows, o.Seed = "1500x300", 20, 20, 4
	r, err := load(t, o).Run(t.Context(), frame.DSDV, Watchers{})
	if err != nil {
		t.Fatal(err)
	}
	if *r.Delivery < 0.96 {
		t.Errorf("the delivery is %.3f", *r.Delivery)
	}
}
