package sim

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	nowhere NodeID = -1
	// maxLoops is how many loops a network describes. It counts them all.
	maxLoops = 100
)

// A hopTable mirrors the next hops of all nodes, so that following a path reads one small array.
type hopTable struct {
	toward [][]int16 // by destination and node: the next hop plus one; grown on demand
	routes int       // entries that are not nowhere
	loops  []Loop
}

func (t *hopTable) next(node, destination NodeID) NodeID {
	if int(destination) >= len(t.toward) || int(node) >= len(t.toward[destination]) {
		return nowhere
	}
	return NodeID(t.toward[destination][node]) - 1
}

func (t *hopTable) set(node, destination, next NodeID) {
	if t.next(node, destination) != nowhere {
		t.routes--
	}
	if next != nowhere {
		t.routes++
	}
	t.toward = grown(t.toward, int(destination)+1)
	t.toward[destination] = grown(t.toward[destination], int(node)+1)
	t.toward[destination][node] = int16(next + 1)
}

// remove forgets the routes of an incarnation that has ended, and makes those through it dead ends.
func (t *hopTable) remove(ended NodeID) {
	for destination, column := range t.toward {
		for node, entry := range column {
			if NodeID(node) == ended || NodeID(entry)-1 == ended {
				t.set(NodeID(node), NodeID(destination), nowhere)
			}
		}
	}
}

func grown[T any](s []T, size int) []T { return append(s, make([]T, max(0, size-len(s)))...) }

// A Loop is a circle of next hops.
type Loop struct {
	Time        time.Duration
	Destination string
	// Nodes starts and ends with the node whose change closed the circle.
	Nodes []string
}

func (l Loop) String() string {
	return fmt.Sprintf("at %v, toward %s: %s", l.Time, l.Destination, strings.Join(l.Nodes, " > "))
}

// Loops returns the first hundred loops.
func (n *Network) Loops() []Loop { return n.hops.loops }

// Path returns the nodes that next hops lead through, starting with from. It ends with to, at a
// dead end, or with the first node that comes twice. It does not ask whether the links work.
func (n *Network) Path(from, to NodeID) []NodeID {
	path := []NodeID{from}
	for node := n.hops.next(from, to); node != nowhere; node = n.hops.next(node, to) {
		if path = append(path, node); slices.Index(path, node) < len(path)-1 {
			break
		}
	}
	return path
}

// nextHop asks the node itself. A hop to an incarnation that has ended leads nowhere.
func (n *Network) nextHop(s *station, destination NodeID) NodeID {
	hop, ok := s.node.NextHop(MAC(destination))
	if !ok || destination == s.id {
		return nowhere
	}
	next, ok := n.owner(nodePrefix, hop.Node)
	if !ok || n.Node(next) == nil || n.Node(next).Boot() != hop.Boot {
		return nowhere
	}
	return next
}

// noteChange follows a new next hop. Only a loop through s can be new.
func (n *Network) noteChange(s *station, mac frame.MAC) {
	destination, ok := n.owner(nodePrefix, mac)
	if !ok {
		return
	}
	n.counters.RouteChanges++
	node := n.nextHop(s, destination)
	if node == n.hops.next(s.id, destination) {
		return
	}
	n.hops.set(s.id, destination, node)
	n.survey.forgetRoutesTo(destination)
	if s.routing == frame.DSR { // frames do not follow next hops; see checkPath
		return
	}
	for steps := 0; node != nowhere && steps < n.Size(); steps++ {
		if node == s.id {
			n.noteLoop(destination, n.Path(s.id, destination))
			return
		}
		node = n.hops.next(node, destination)
	}
}

// checkPath looks for a loop in a source-routed frame that a node sends. Its path must list all that have had it, which the
// hop limit counts, and none twice.
func (n *Network) checkPath(sender *station, f frame.SourceRouted) {
	var passed []NodeID
	for _, step := range f.Path[:min(int(f.Next)+1, len(f.Path))] {
		node, _ := n.owner(nodePrefix, step.Node)
		if passed = append(passed, node); slices.Index(passed, node) < len(passed)-1 {
			final, _ := n.owner(nodePrefix, f.Path.Final())
			n.noteLoop(final, passed[slices.Index(passed, node):])
			return
		}
	}
	if hops := frame.ClassOf(f.Inner).HopLimit() - f.HopLimit + 1; hops != f.Next || int(hops) >= len(passed) || passed[hops-1] != sender.id {
		n.Fail("node %q sent a frame on its hop %d with the path %v", sender.name, hops, f.Path)
	}
}

func (n *Network) noteLoop(destination NodeID, circle []NodeID) {
	if n.counters.Loops++; n.counters.Loops > maxLoops {
		return
	}
	loop := Loop{Time: n.now, Destination: n.stations[destination].name}
	for _, node := range circle {
		loop.Nodes = append(loop.Nodes, n.stations[node].name)
	}
	n.hops.loops = append(n.hops.loops, loop)
}

// Audit checks that every node has reported each change of a next hop, which the search for loops
// and all measures rely on.
func (n *Network) Audit() error {
	for _, s := range n.stations {
		if s.node != nil {
			n.audit(s)
		}
	}
	return n.err
}

func (n *Network) audit(s *station) {
	for _, destination := range n.stations {
		if n.nextHop(s, destination.id) != n.hops.next(s.id, destination.id) {
			n.Fail("node %q changed its next hop toward %q without reporting it", s.name, destination.name)
		}
	}
}
