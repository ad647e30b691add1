// Package scenario runs whole experiments in the simulator: a topology with movement, scripted
// faults and flows, and the measures of the run.
package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/dot11"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// Limits of the options.
const (
	maxDuration = 24 * time.Hour
	maxFlows    = 10_000
	maxRate     = 10_000 // frames a second
	maxSpeed    = 1000   // meters a second
	maxLength   = 1e6    // meters
	maxDelay    = time.Minute
)

// The defaults that differ on Wi-Fi, where the channel itself delays frames.
const (
	WiFiRange = dot11.Range
	WiFiDelay = time.Microsecond
)

// Options describe a scenario as the command line does. Errors name them by their flags.
type Options struct {
	Topology string // a topology.Spec
	Duration time.Duration
	// Config has the seed and the medium, and settings for tests that no flag offers.
	sim.Config

	// Loss and Delay apply to each direction of every link, the loss on top of the link's own.
	Loss  float64
	Delay time.Duration

	// Area, like "1500x300", and Range describe the field of a random topology. An empty Area
	// gives the density of 50 nodes in 1500 x 300 m. On Wi-Fi, half the broadcasts cross Range.
	Area     string
	Range    float64
	Movement Movement

	Flows int // between random pairs
	Flow  Flow

	FaultFile string
	Faults    []string // lines of a script, beside those of the file

	Mixture Mixture
	// Radius is that of every zone under ZRP, unless Config.ZoneRadius is set.
	Radius int
	// Files may be nil.
	Files *Files
}

// Defaults returns the options of a mesh at rest, without a topology.
func Defaults() Options {
	return Options{
		Duration: 2 * time.Minute, Config: sim.Config{Seed: 1}, Delay: time.Millisecond, Range: 250,
		Movement: Movement{MinSpeed: 1}, Flow: Flow{Rate: 4, Size: 64}, Radius: l2mesh.DefaultZoneRadius,
	}
}

// WiFi returns the defaults on the Wi-Fi medium, for nodes at random points of an area like "25x25".
func WiFi(nodes int, area string) Options {
	o := Defaults()
	o.Topology, o.Area = fmt.Sprint("random:", nodes), area
	o.Medium, o.Range, o.Delay = sim.WiFi, WiFiRange, WiFiDelay
	return o
}

// Check finds the faults that need no file to be read.
func (o Options) Check() error {
	spec, err := topology.ParseSpec(o.Topology)
	if err != nil {
		return err
	}
	_, scattered := spec.Scattered()
	_, areaErr := o.field(spec)
	m := o.Movement
	for _, err := range []error{
		within("--duration", o.Duration, time.Second, maxDuration),
		within("--loss", o.Loss, 0, 1),
		within("--delay", o.Delay, time.Microsecond, maxDelay),
		areaErr,
		within("--range", o.Range, 1, maxLength),
		within("--speed", m.MaxSpeed, 0, maxSpeed),
		within("--min-speed", m.MinSpeed, 0.01, maxSpeed),
		within("--pause", m.Pause, 0, maxDuration),
		within("--flows", o.Flows, 0, maxFlows),
		o.Flow.check("--"),
		o.Mixture.check(),
		within("--zone-radius", o.Radius, 1, l2mesh.MaxZoneRadius),
	} {
		if err != nil {
			return err
		}
	}
	switch {
	case spec.Traced() && (m.MaxSpeed > 0 || o.Area != ""):
		return errors.New("a trace places and moves the nodes itself; leave out --speed and --area")
	case !scattered && (m.MaxSpeed > 0 || o.Area != ""):
		return errors.New("--speed and --area need nodes in a field; use --topology random:N")
	case o.Medium != sim.WiFi && o.BroadcastRate != dot11.Rate1:
		return errors.New("the ideal medium has no rates; use --medium wifi with --broadcast-rate")
	case m.MaxSpeed > 0 && m.MinSpeed > m.MaxSpeed:
		return fmt.Errorf("--min-speed %v is above --speed %v; lower it", m.MinSpeed, m.MaxSpeed)
	}
	return nil
}

func within[T int | float64 | time.Duration](name string, value, least, most T) error {
	if value >= least && value <= most {
		return nil
	}
	return fmt.Errorf("%s must be from %v to %v, but is %v", name, least, most, value)
}

// reach returns the distance up to which nodes in a field affect each other.
func (o Options) reach() float64 {
	if o.Medium == sim.WiFi {
		return o.Range * dot11.Reach / dot11.Range
	}
	return o.Range
}

func (o Options) field(spec topology.Spec) (topology.Field, error) {
	if o.Area == "" {
		nodes, _ := spec.Scattered()
		scale := math.Sqrt(float64(nodes) / 50)
		return topology.Field{Width: 1500 * scale, Height: 300 * scale, Range: o.reach()}, nil
	}
	width, height, _ := strings.Cut(strings.ToLower(o.Area), "x")
	f := topology.Field{Range: o.reach()}
	for side, text := range map[*float64]string{&f.Width: width, &f.Height: height} {
		*side, _ = strconv.ParseFloat(strings.TrimSpace(text), 64)
		if within("", *side, 1, maxLength) != nil {
			return f, fmt.Errorf("--area must be width and height from 1 to %.0f meters, like 1500x300, but is %q", maxLength, o.Area)
		}
	}
	return f, nil
}

// A Scenario can be run any number of times. Its movement, faults and flows are the same for every
// protocol.
type Scenario struct {
	Options
	Map   topology.Topology
	Field topology.Field // of a random topology
	// Flowing says that there is a flow, between random pairs or in the script.
	Flowing   bool
	script    []fault
	protocols map[sim.NodeID]frame.Routing // that the mixture gives
}

// Load checks the options, and reads or generates what they name.
func (o Options) Load() (*Scenario, error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	s := &Scenario{Options: o, Flowing: o.Flows > 0}
	spec, err := topology.ParseSpec(o.Topology)
	if err != nil {
		return nil, err
	}
	if s.Field, err = o.field(spec); err != nil {
		return nil, err
	}
	if s.Files == nil {
		s.Files = &Files{}
	}
	if err := s.loadMap(spec); err != nil {
		return nil, err
	}
	if o.Flows > 0 && len(s.Map.Nodes) < 2 {
		return nil, errors.New("flows need at least two nodes; use --flows 0")
	}
	ids := map[string]sim.NodeID{}
	for id, node := range s.Map.Nodes {
		ids[node.Name] = sim.NodeID(id)
	}
	if err := cmp.Or(s.loadScript(ids), s.loadMixture(ids)); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Scenario) loadMap(spec topology.Spec) (err error) {
	build := func() (topology.Topology, error) { return spec.Build(s.Field, s.random(placing)) }
	if spec.File() != "" {
		s.Map, err = s.Files.maps.get(s.Topology, build)
	} else {
		s.Map, err = build()
	}
	if _, scattered := spec.Scattered(); err != nil || !scattered {
		return err
	}
	pairs, err := s.Field.InRange(s.Map.Positions)
	s.Map.Links = make([]topology.Link, len(pairs))
	for i, pair := range pairs {
		s.Map.Links[i] = s.linkInField(pair, s.Map.Positions)
	}
	return err
}

// A purpose has a random source of its own, so that one option does not disturb another's choices.
type purpose uint64

const (
	placing purpose = iota + 1 // the network has 0
	moving
	sending
	mixing
)

func (o Options) random(p purpose) *rand.Rand { return rand.New(rand.NewPCG(o.Seed, uint64(p))) }

// A Flow is a steady stream of UDP datagrams.
type Flow struct {
	Rate float64 // datagrams a second
	Size int     // of the payload, in bytes
}

func (f Flow) check(prefix string) error {
	if err := within(prefix+"rate", f.Rate, 0.01, maxRate); err != nil {
		return err
	}
	return within(prefix+"size", f.Size, sim.MinPayload, sim.MaxPayload)
}

func (f Flow) interval() time.Duration { return time.Duration(float64(time.Second) / f.Rate) }
