package forward

import (
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/replay"
	"github.com/l2mesh/l2mesh/l2mesh/internal/cow"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// State is all that the data path knows of the mesh. Once published it never changes.
type State struct {
	Links  []*Link
	Routes *Routes
	// Neighbors has the hops to each neighbor, under source routing.
	Neighbors map[frame.MAC]Route
	// OnDemand says that there may be nodes that only a discovery finds.
	OnDemand bool
	// Base is the base station in use, or zero.
	Base frame.MAC
	*lan.View
}

// Routes has the route to each other node, broken ones included.
type Routes struct {
	cow.Snapshot[frame.MAC, Route]
}

// Reach implements lan.Routes.
func (r *Routes) Reach(node frame.MAC) lan.Reach { return r.Get(node).Reach }

// A Link is an interface with its two-way neighbors.
type Link struct {
	ID    neighbor.LinkID
	Addr  frame.MAC
	Radio bool
	// DataTime adds up the air time of what is sent on a radio.
	DataTime *atomic.Int64
	// BitRate is that of a flood to all, or zero if it is unknown.
	BitRate frame.BitRate
	Floods  *Share
	// Everyone is the hop that broadcasts.
	Everyone Hop
	Hops     []*Hop
	ByAddr   map[frame.MAC]*Hop
}

// A Hop leads to one neighbor.
type Hop struct {
	Link    *Link
	Node    frame.MAC
	Boot    frame.BootID
	Addr    frame.MAC
	MTU     int
	Suspect bool
	// BitRate is that of unicast on a radio, or zero if it is unknown.
	BitRate frame.BitRate
	// Out is the share of our broadcasts that the neighbor hears, and Report that of others'.
	Out    float64
	Report neighbor.Report
	// Reports says that the neighbor sends reports, which version 1 does not.
	Reports bool
	// HasFloodOf, MetAt and AcceptsAt are as they were when this was published; see neighbor.Neighbor.
	HasFloodOf       frame.BootID
	MetAt, AcceptsAt time.Duration
	Traffic          *neighbor.Traffic
	Counts           *Counts
	// Floods guards against replays of the neighbor's floods, in a sealed mesh.
	Floods *replay.Window
}

// A Route leads to one node.
type Route struct {
	Hop *Hop // nil if it is broken
	// Alternate, unless it is nil, leads to the same neighbor on another link. It takes the frames that
	// came in on Hop's radio, which would otherwise have to carry them twice.
	Alternate *Hop
	// Source is the path under DSR, and Profile the tag that goes with it.
	Source  *routing.SourceRoute
	Profile frame.ProfileTag
	Metric  frame.Metric
	Reach   lan.Reach
	// HoldUntil is how long frames wait for a repair, rather than go to Hop or be dropped.
	HoldUntil time.Duration
	// ReportAt is when the node next wants to hear that the route is in use. It is nil if it never does.
	ReportAt *atomic.Int64
	Counts   *Counts
}

// hopFrom returns the hop for a frame that came in on a link, which is nil at the origin.
func (r Route) hopFrom(in *Link) *Hop {
	if r.Alternate != nil && in != nil && in.ID == r.Hop.Link.ID {
		return r.Alternate
	}
	return r.Hop
}

func (s *State) link(id neighbor.LinkID) *Link {
	for _, l := range s.Links {
		if l.ID == id {
			return l
		}
	}
	return nil
}
