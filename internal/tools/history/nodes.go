package history

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/order"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const (
	// lostAfter is how long a node must be out of reach. Frames wait as long for a repair, so a shorter break loses none.
	lostAfter = time.Second
	// absentLimit is the most nodes that are remembered without a route. Those seen longest ago go first.
	absentLimit = 1000
)

type presence uint8

const (
	routed  presence = iota
	idle             // its route has ended for lack of use
	missing          // for less than lostAfter
	lost
)

type node struct {
	presence
	name           string
	via            frame.MAC
	seen, missedAt time.Duration
}

func (h *History) nameOf(mac frame.MAC) string {
	if n := h.nodes[mac]; n != nil {
		return n.name
	}
	return ""
}

// NoteNodes takes what l2mesh.Node's KnownNodes and Unreachable say. Call it soon after each change of those, and
// again while it reports that a node is missing but not yet lost.
func (h *History) NoteNodes(now time.Duration, known []l2mesh.Route, unreachable func(frame.MAC) bool) (undecided bool) {
	if h.nodes == nil {
		h.nodes = map[frame.MAC]*node{}
	}
	listed := make(map[frame.MAC]bool, len(known))
	for _, r := range known {
		listed[r.Destination] = true
		h.noteRoute(now, r)
	}
	var absent []frame.MAC
	for mac := range h.nodes {
		if !listed[mac] {
			absent = append(absent, mac)
		}
	}
	slices.SortFunc(absent, func(a, b frame.MAC) int { return cmp.Or(cmp.Compare(h.nodes[b].seen, h.nodes[a].seen), a.Compare(b)) })
	kept := 0
	for _, mac := range absent {
		if h.noteAbsence(now, mac, unreachable) == missing {
			undecided = true
		} else if kept++; kept > absentLimit {
			delete(h.nodes, mac)
		}
	}
	return undecided
}

func (h *History) noteRoute(now time.Duration, r l2mesh.Route) {
	n := h.nodes[r.Destination]
	if n == nil {
		n = &node{presence: lost}
		h.nodes[r.Destination] = n
	}
	before := n.presence
	n.name = cmp.Or(r.Name, n.name)
	switch hasRoute := r.Link != 0 || r.Path != nil; {
	case r.Metric == 0: // this node
		n.presence = routed
	case hasRoute:
		n.presence, n.seen, n.via = routed, now, r.NextHop
		if before == lost {
			e := Event{Topic: Nodes, Kind: control.NodeFound, Node: r.Destination, Text: "in reach, directly"}
			if r.NextHop != r.Destination {
				e.Text, e.via = fmt.Sprintf("in reach, %d hops away through ", r.Hops), r.NextHop
			}
			h.Add(now, e)
		}
	case before == routed:
		n.presence, n.seen = idle, now
	case before == missing:
		n.presence = idle
	}
}

func (h *History) noteAbsence(now time.Duration, mac frame.MAC, unreachable func(frame.MAC) bool) presence {
	n := h.nodes[mac]
	switch {
	case n.presence == routed:
		n.presence, n.seen, n.missedAt = missing, now, now
	case n.presence == idle && unreachable(mac): // or else the node has only forgotten it
		n.presence, n.missedAt = missing, now
	case n.presence == missing && now-n.missedAt >= lostAfter:
		n.presence = lost
		e := Event{Topic: Nodes, Kind: control.NodeLost, Node: mac, Text: "out of reach"}
		if n.via != mac {
			e.Text, e.via = "out of reach; its route went through ", n.via
		}
		h.Add(now, e)
	}
	return n.presence
}

// Lost returns the nodes that were in reach and are not, the last seen first.
func (h *History) Lost(now time.Duration) []control.LostNode {
	list := []control.LostNode{}
	for _, mac := range slices.SortedFunc(maps.Keys(h.nodes), frame.MAC.Compare) {
		if n := h.nodes[mac]; n.presence == lost && n.seen != 0 && now-n.seen <= retention {
			list = append(list, control.LostNode{MAC: mac, Name: n.name, LastSeen: h.date(n.seen)})
		}
	}
	order.SortStable(list, func(a, b control.LostNode) int { return b.LastSeen.Compare(a.LastSeen) })
	return list
}
