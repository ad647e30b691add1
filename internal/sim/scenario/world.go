package scenario

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/dot11"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
)

// A world is a scenario in progress.
type world struct {
	*Scenario
	net     *sim.Network
	crowd   *crowd                          // nil at rest
	natural map[topology.Pair]topology.Link // the links as the map or the distances give them
	held    map[topology.Pair]bool          // where the script overrides those
	flowing bool                            // some flow has started
	flows   flowLog
}

// Network returns the scenario at time zero, with its movement, faults and flows to come, for a test
// to add to and run.
func (o Options) Network() (*sim.Network, error) {
	s, err := o.Load()
	if err != nil {
		return nil, err
	}
	return s.newWorld(o.Routing).net, nil
}

func (s *Scenario) newWorld(routing frame.Routing) *world {
	config := s.Config
	config.Routing, config.RoutingOf = routing, s.routingOf(routing)
	if config.ZoneRadius == nil {
		config.ZoneRadius = func(sim.NodeID) int { return s.Radius }
	}
	w := &world{
		Scenario: s,
		net:      sim.New(config, topology.Topology{Nodes: s.Map.Nodes}),
		natural:  map[topology.Pair]topology.Link{},
		held:     map[topology.Pair]bool{},
		flows:    flowLog{begun: map[flowEnds]time.Duration{}, arrived: map[flowEnds]bool{}},
	}
	w.net.Arrived = w.noteArrival
	switch {
	case s.Map.Tracks != nil:
		w.crowd = &crowd{tracks: s.Map.Tracks, positions: slices.Clone(s.Map.Positions)}
		w.move()
	case s.Movement.MaxSpeed > 0:
		w.crowd = newCrowd(s.Movement, s.Field, s.Map.Positions, s.random(moving))
		w.move()
	default:
		for _, link := range s.Map.Links {
			w.addNatural(link)
		}
	}
	for _, f := range s.script {
		w.net.At(f.at, func() { f.do(w) })
	}
	w.startFlows()
	return w
}

func (w *world) addNatural(l topology.Link) {
	for _, channel := range []*topology.Channel{&l.AB, &l.BA} {
		channel.Delivery *= 1 - w.Loss
		channel.Delay = w.Delay
	}
	pair := topology.PairOf(l.A, l.B)
	w.natural[pair] = l
	w.follow(pair)
}

// follow gives a pair its natural link or none, unless the script holds it.
func (w *world) follow(pair topology.Pair) {
	link, ok := w.natural[pair]
	switch {
	case w.held[pair]:
	case ok:
		w.net.SetLink(link)
	default:
		w.net.Cut(pair.Low, pair.High)
	}
}

func (w *world) hold(l topology.Link) {
	w.held[topology.PairOf(l.A, l.B)] = true
	w.net.SetLink(l)
}

func (w *world) restore(pair topology.Pair) {
	delete(w.held, pair)
	w.follow(pair)
}

// linkInField returns the link of a pair that is within reach.
func (o Options) linkInField(pair topology.Pair, positions []topology.Point) topology.Link {
	if o.Medium == sim.WiFi {
		return sim.LinkOver(pair.Low, pair.High, positions[pair.Low].Distance(positions[pair.High])*dot11.Range/o.Range)
	}
	return topology.Lossless(pair.Low, pair.High)
}

// move makes, changes and breaks links as nodes move. Their order within one step has no effect.
func (w *world) move() {
	w.crowd.moveTo(w.net.Now())
	positions := w.crowd.positions
	for pair := range w.natural {
		if positions[pair.Low].Distance(positions[pair.High]) > w.Field.Range {
			delete(w.natural, pair)
			w.follow(pair)
		}
	}
	pairs, err := w.Field.InRange(positions)
	if err != nil {
		w.net.Fail("%w", err)
		return
	}
	for _, pair := range pairs {
		if _, ok := w.natural[pair]; !ok || w.Medium == sim.WiFi {
			w.addNatural(w.linkInField(pair, positions))
		}
	}
	w.net.At(w.net.Now()+moveStep, w.move)
}

// countLinks leaves out the pairs that are so far apart that they only disturb each other.
func (w *world) countLinks() (count int) {
	for _, l := range w.natural {
		if l.Works() || !l.AB.Audible() {
			count++
		}
	}
	return count
}
