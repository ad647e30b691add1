package scenario

import (
	"fmt"

	"github.com/l2mesh/l2mesh/frame"
)

// Bytes is an amount of memory.
type Bytes int64

func (b Bytes) String() string {
	if b < 1<<30 {
		return fmt.Sprintf("%d MiB", b>>20)
	}
	return fmt.Sprintf("%.1f GiB", float64(b)/(1<<30))
}

// What a run holds, as measured on grids and fields.
const (
	nodeBytes     = 60_000
	neighborBytes = 2000
	routeBytes    = 700
	offerBytes    = 30 // for each neighbor's offer of a route
	// collectorShare is the room that the garbage collector needs besides.
	collectorShare = 0.5
)

// Memory estimates what a run with a protocol needs.
func (s *Scenario) Memory(routing frame.Routing) Bytes {
	nodes, ends := float64(len(s.Map.Nodes)), 2*float64(len(s.Map.Links))
	routes := nodes
	if senders := s.Flows + len(s.script); s.onDemand(routing) == len(s.Map.Nodes) && s.Flows > 0 {
		routes = min(nodes, 2*float64(senders)+ends/nodes)
	}
	return Bytes((1 + collectorShare) * (nodes*(nodeBytes+routes*routeBytes) + ends*(neighborBytes+routes*offerBytes)))
}
