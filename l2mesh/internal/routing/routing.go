// Package routing is the narrow interface between a node and its routing protocol.
package routing

import (
	"iter"
	"math/rand/v2"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/limit"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// NodeLimit is the most destinations that a router keeps, its own node included, before its Scale.
const NodeLimit = 10_000

// A Route is an entry of the forwarding table.
type Route struct {
	frame.Route
	// Via is nil for a broken route and for the node itself.
	Via *neighbor.Neighbor
	// LostAt is when a broken route broke, if a quick repair can be expected, and else long ago.
	LostAt time.Duration
	// Starved says that the route is broken or suspect, and that a way round only awaits a new number or a discovery.
	Starved bool
	// Idle says that the route has ended, and that nothing shows its destination to be out of reach. It keeps its last metric.
	Idle bool
	// Until is when the route ends unless it is used, or zero if it has no lifetime.
	Until time.Duration
	// Source is nil but for a working route of DSR. If its first hop is one-way, Via is a neighbor.Remote.
	Source *SourceRoute
}

// A SourceRoute never changes.
type SourceRoute struct {
	Path frame.Path
	// Remote stands for the destination, which is asked for its profile in the next hop's place.
	Remote *neighbor.Neighbor
}

// Healthy reports whether the route works and has no suspect link.
func (r Route) Healthy() bool { return r.Via != nil && neighbor.Healthy(r.Metric) }

// A Router keeps the routes of one node. It only hears of two-way neighbors.
type Router interface {
	NeighborUp(now time.Duration, n *neighbor.Neighbor)
	NeighborChanged(now time.Duration, n *neighbor.Neighbor)
	NeighborDown(now time.Duration, n *neighbor.Neighbor)
	// Receive handles one record, and skips those that are not its own. The urgency is that of a request.
	Receive(now time.Duration, from *neighbor.Neighbor, r frame.Record, u neighbor.Urgency)
	// SetProfile sets the tag to advertise with the node's own route.
	SetProfile(now time.Duration, tag frame.ProfileTag)
	// Use says that traffic is taking the route to a destination, or waiting for it.
	Use(now time.Duration, destination frame.MAC)
	// Advance sends what is due, and returns the next deadline.
	Advance(now time.Duration) time.Duration

	// TableVersion returns the version for hellos to carry.
	TableVersion() frame.TableVersion
	// UpdateInterval returns the period between updates, or zero if there is none.
	UpdateInterval() time.Duration
	// Detour returns what neighbor.Observer asks for.
	Detour(n *neighbor.Neighbor) frame.Metric
	// Size returns the number of destinations.
	Size() int
	// Route returns the route to one destination, which may be broken.
	Route(destination frame.MAC) (Route, bool)
	// Routes yields every route, the node's own and broken ones included.
	Routes() iter.Seq[Route]
}

// A Seeker is a Router that works on demand.
type Seeker interface {
	Router
	// Seek looks for a route, unless there is one.
	Seek(now time.Duration, wish Wish)
}

// A Wish is what a node wants found.
type Wish struct {
	Target frame.Target
	Flags  frame.DiscoveryFlags
	// Once asks for one request, whatever is known and whatever comes of it.
	Once bool
}

// A Directory is what a Seeker needs to know of profiles.
type Directory interface {
	// Has reports whether a target is the node's own or one of its hosts'.
	Has(target frame.Target) bool
	// NodesOf returns those whose profiles have a target.
	NodesOf(target frame.Target) []frame.MAC
	// Finds reports whether a target is known to be at a node with a route. The zero target is any exit.
	Finds(target frame.Target) bool
	// Fits reports whether the node is of a kind that a request's flags ask for.
	Fits(flags frame.DiscoveryFlags) bool
	// LacksExit reports whether the node wants a base station or a gateway, and knows none.
	LacksExit() bool
	// Keeps reports whether a node must not be forgotten for being idle.
	Keeps(node frame.MAC) bool
	HasProfile(node frame.MAC) bool
	// SmallProfile returns the one record with a node's profile, or none if that is large or not at hand.
	SmallProfile(node frame.MAC) []frame.Record
	// ReceiveProfile handles a record about profiles that has not come straight from a neighbor, and skips any other.
	ReceiveProfile(now time.Duration, from *neighbor.Neighbor, r frame.Record)
}

// A Sender queues records for neighbors, and says when the air has room for them. neighbor.Table is one.
type Sender interface {
	Send(to *neighbor.Neighbor, r frame.Record, u neighbor.Urgency)
	Broadcast(r frame.Record, u neighbor.Urgency)
	Ask(now time.Duration, to *neighbor.Neighbor, r frame.Record, u neighbor.Urgency)

	ReadyAt(to *neighbor.Neighbor, u neighbor.Urgency) time.Duration
	Room(to *neighbor.Neighbor, u neighbor.Urgency) int
	Broadcasting() bool
	Greeting(now time.Duration) bool
	Responding() bool
	AnswerTimeout(to *neighbor.Neighbor, u neighbor.Urgency) time.Duration
	Expect(now time.Duration, n *neighbor.Neighbor)
	Rationed() bool
	HeardByAll(n *neighbor.Neighbor) bool
	Jitter() time.Duration
}

// An Observer is told what a router does to the routes of other nodes.
type Observer interface {
	RouteChanged(now time.Duration, before, after Route)
	// RouteForgotten says that a broken route has been deleted.
	RouteForgotten(now time.Duration, destination frame.MAC)
	// RouteDisputed says that neighbors keep offering routes to different incarnations of a node.
	RouteDisputed(now time.Duration, destination frame.MAC)
}

// Config is what every router needs.
type Config struct {
	Self     frame.MAC
	Sequence frame.Sequence // the first one to advertise; even
	Sender   Sender
	Observer Observer
	Rand     *rand.Rand
	Drops    *drop.Counters
	Scale    limit.Scale
}

// Valid reports whether an advertised route makes sense: only a broken one has an odd number.
func Valid(r frame.Route) bool {
	return r.Destination.IsIndividual() && (r.Metric == frame.Infinity) == (r.Sequence == r.Sequence.Broken())
}

// Broken returns r as a broken route.
func Broken(r frame.Route) frame.Route {
	r.Sequence, r.Metric, r.Hops = r.Sequence.Broken(), frame.Infinity, 0
	return r
}

// Caught returns the even number with which a node catches up with one that it hears for itself. It
// matches an even number and never passes it, so two nodes with one MAC do not race.
func Caught(heard frame.Sequence) frame.Sequence { return (heard - 1).Next() }
