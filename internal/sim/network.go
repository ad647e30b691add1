// Package sim is a deterministic discrete-event simulator. It drives real nodes through encoded
// frames, on one goroutine, and checks for loops at every change of a next hop.
//
// docs/reference/simulator.md describes the model.
package sim

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim/dot11"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// Times within which the nodes of a topology start.
const (
	// StartSpread is the default.
	StartSpread = 100 * time.Millisecond
	// AtOnce starts all at time zero.
	AtOnce = time.Nanosecond
)

// maxEvents bounds the frames in flight, which only a storm can reach.
const maxEvents = 10_000_000

// A NodeID is a node's index, in the order of adding.
type NodeID = topology.NodeID

// Config describes a Network.
type Config struct {
	Routing frame.Routing
	// RoutingOf, if set, gives each incarnation its protocol, in place of Routing.
	RoutingOf func(NodeID) frame.Routing
	// ZoneRadius, if set, gives each incarnation its radius under ZRP.
	ZoneRadius func(NodeID) int
	// Seed decides everything that is random.
	Seed   uint64
	Medium Medium
	// BroadcastRate is that of broadcasts on WiFi.
	BroadcastRate dot11.Rate
	// StartWithin is the time over which the first starts are scattered. Zero means StartSpread.
	StartWithin time.Duration
	// Keys, if there are any, seal the mesh.
	Keys []l2mesh.Key
	// NewEtherType gives datagrams an ethertype that no host is known to use, so that a node's first
	// datagram changes its profile.
	NewEtherType bool
	// InitialSequence, if set, gives the first sequence number of each incarnation.
	InitialSequence func(NodeID) frame.Sequence
	// Release, if set, chooses the code of each incarnation. Package v1node has that of version 1.
	Release func(NodeID) Release
	// Cable, if set, says which nodes take their link for a cable, and so keep to no budget.
	Cable func(NodeID) bool
	// Strict runs [Network.Audit] on a node after each of its events. It suits small networks.
	Strict bool
}

// A Network is a set of nodes, each with one radio, and the air between them.
type Network struct {
	// Tap, if set, sees each frame as it is sent, and returns what the air carries instead: the
	// same frame, another, or nil for nothing. It must not keep or change the frame it is given.
	Tap func(from NodeID, b []byte) []byte
	// Delivered, if set, sees each frame that a node gives its TAP. It must not keep or change it.
	Delivered func(by NodeID, b []byte)
	// Arrived, if set, is told of each datagram that Counters.Delivered counts.
	Arrived func(from, to NodeID, sentAt time.Duration)

	config   Config
	random   *rand.Rand
	traffic  *rand.Rand     // for flows
	wifi     *dot11.Channel // nil on the ideal medium
	now      time.Duration
	events   queue
	stations []*station
	hops     hopTable
	survey   survey
	ledger   ledger
	counters Counters
	err      error

	plainHosts NodeID // how many there are
}

// New returns a network at time zero, whose nodes start at random times within
// config.StartWithin. The topology may be empty.
func New(config Config, t topology.Topology) *Network {
	n := &Network{config: config, random: rand.New(rand.NewPCG(config.Seed, 0)), traffic: rand.New(rand.NewPCG(config.Seed, math.MaxUint64))}
	if config.Medium == WiFi {
		n.wifi = dot11.NewChannel(n, n.random, config.BroadcastRate)
	}
	for _, node := range t.Nodes {
		s := n.stations[n.Add(node.Name)]
		s.booting = true
		n.At(n.upTo(cmp.Or(config.StartWithin, StartSpread)), func() {
			if s.booting {
				n.Start(s.id)
			}
		})
	}
	for _, link := range t.Links {
		n.SetLink(link)
	}
	return n
}

// Now returns the simulated time.
func (n *Network) Now() time.Duration { return n.now }

// Size returns the number of nodes, running or not.
func (n *Network) Size() int { return len(n.stations) }

// At has Run call do at the given time. Calls for one time happen in the order of asking.
func (n *Network) At(when time.Duration, do func()) { n.schedule(event{at: when, do: do}) }

// Run handles all events up to and including the given time. An error means that a node or the
// caller broke a contract, and the network goes no further.
// A loop is not an error: see [Network.Loops].
func (n *Network) Run(until time.Duration) error {
	for n.err == nil && n.events.due(until) {
		e := n.events.pop()
		n.now = e.at
		switch {
		case e.do != nil:
			e.do()
		case e.frame != nil:
			e.station.receive(e.frame)
		default:
			e.station.ring()
		}
	}
	if n.err == nil {
		n.now = max(n.now, until)
	}
	return n.err
}

func (n *Network) schedule(e event) {
	if len(n.events.heap) >= maxEvents {
		n.Fail("a storm: %d frames are in flight", maxEvents)
		return
	}
	e.at = max(e.at, n.now)
	n.events.push(e)
}

// Fail ends the simulation. Run returns the first such error.
func (n *Network) Fail(format string, args ...any) {
	if n.err == nil {
		n.err = fmt.Errorf("at %v: %w", n.now, fmt.Errorf(format, args...))
	}
}

// upTo returns a random time below limit.
func (n *Network) upTo(limit time.Duration) time.Duration {
	return time.Duration(n.random.Int64N(int64(limit)))
}

func (n *Network) chance(p float64) bool { return p >= 1 || p > 0 && n.random.Float64() < p }
