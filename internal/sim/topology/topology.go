// Package topology describes who hears whom: generated shapes, and maps read from files.
package topology

import (
	"fmt"
	"math"
	"time"
)

// The size of the largest topology.
const (
	MaxNodes = 10_000
	MaxLinks = 1_000_000
)

// Refusals of what is too large.
var (
	ErrTooManyNodes = fmt.Errorf("more than %d nodes, which is the simulator's limit; take a part of the mesh", MaxNodes)
	ErrTooManyLinks = fmt.Errorf("more than %d links, which is the simulator's limit; take a sparser mesh", MaxLinks)
)

// A NodeID is a node's index in its topology.
type NodeID int

// A Topology is a set of nodes and the links between them.
type Topology struct {
	Nodes []Node
	// Links has at most one link for each pair, and none from a node to itself.
	Links []Link
	// Positions has a point for each node, or is nil.
	Positions []Point
	// Tracks has the movement of each node from its position, or is nil.
	Tracks []Track
	// Notes tell the user what was left out of a file or assumed about it.
	Notes []string
}

// A Node is a node's names, which may be any text.
type Node struct {
	Name  string // unique
	Label string // for people; may be empty
}

// A Link joins two nodes.
type Link struct {
	A, B   NodeID
	AB, BA Channel
}

// ETX returns the expected number of transmissions until a frame has crossed and been acknowledged.
// It is infinite if a direction is dead.
func (l Link) ETX() float64 { return 1 / (l.AB.Delivery * l.BA.Delivery) }

// Works reports whether frames cross in at least one direction.
func (l Link) Works() bool { return l.AB.Delivery > 0 || l.BA.Delivery > 0 }

// Good reports whether the link delivers at least half its frames each way, and is no longer than
// Wi-Fi carries a few Mbit/s.
func (l Link) Good() bool {
	const longest = 170 // meters
	return min(l.AB.Delivery, l.BA.Delivery) >= 0.5 && max(l.AB.Distance, l.BA.Distance) <= longest
}

// A Channel is one direction of a link. The zero Channel is dead.
type Channel struct {
	Delivery  float64       // chance that one try arrives
	Delay     time.Duration // if the first try arrives
	Jitter    time.Duration // most random extra delay; frames overtake each other only with jitter
	Duplicate float64       // chance that a frame arrives twice
	// Distance, in meters, is set if Delivery includes the loss of a Wi-Fi signal that goes so far.
	Distance float64
}

// Audible reports whether the receiver notices the sender, if only as interference.
func (c Channel) Audible() bool { return c.Delivery > 0 || c.Distance > 0 }

// Delivering returns a channel with the given delivery and the usual delay of 1 ms.
func Delivering(delivery float64) Channel {
	return Channel{Delivery: delivery, Delay: time.Millisecond}
}

// Lossless returns a link that delivers every frame after the usual delay.
func Lossless(a, b NodeID) Link { return Link{A: a, B: b, AB: Delivering(1), BA: Delivering(1)} }

// A Pair names the place of a link, whichever end comes first.
type Pair struct{ Low, High NodeID }

// PairOf returns the pair of a and b.
func PairOf(a, b NodeID) Pair { return Pair{min(a, b), max(a, b)} }

// A Point is a position, in meters.
type Point struct{ X, Y float64 }

// Distance returns the distance from p to q.
func (p Point) Distance(q Point) float64 { return math.Hypot(p.X-q.X, p.Y-q.Y) }
