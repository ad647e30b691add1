package scenario

import "fmt"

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

// Memory estimates what a run needs. It is much the same under every protocol.
func (s *Scenario) Memory() Bytes {
	nodes, ends := float64(len(s.Map.Nodes)), 2*float64(len(s.Map.Links))
	return Bytes((1 + collectorShare) * (nodes*(nodeBytes+nodes*routeBytes) + ends*(neighborBytes+nodes*offerBytes)))
}
