package kernelpath

import (
	"errors"
	"iter"
	"maps"
	"math"
	"time"

	"github.com/cilium/ebpf"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const (
	// holdPeriod is the longest that a Snapshot withholds a route and then yields it. One that waits for a
	// sequence number comes back only in a new Snapshot.
	holdPeriod = time.Second
	never      = time.Duration(math.MaxInt64)
)

// A mirror keeps the kernel's neighbors and routes equal to a node's.
type mirror struct {
	neighbors  table[hop, neighbor]
	routes     table[frame.MAC, route]
	alternates table[frame.MAC, route]
	generation *ebpf.Variable

	// indexes has the interfaces of the links that exist.
	indexes map[l2mesh.LinkID]uint32
	// ways has the way back for each key of neighbors.
	ways     map[hop]l2mesh.Way
	snapshot l2mesh.Snapshot
	updates  uint32
	// due is when the tables need an update even for the same snapshot.
	due time.Duration
}

func newMirror(o *objects) mirror {
	return mirror{
		neighbors: newTable[hop, neighbor](o.Neighbors), generation: o.Generation,
		routes: newTable[frame.MAC, route](o.Routes), alternates: newTable[frame.MAC, route](o.Alternates),
	}
}

// setLinks reports whether the interfaces differ from the last ones.
func (m *mirror) setLinks(indexes map[l2mesh.LinkID]uint32) bool {
	if maps.Equal(indexes, m.indexes) {
		return false
	}
	m.indexes, m.snapshot = indexes, l2mesh.Snapshot{}
	return true
}

func (m *mirror) isBehind(now time.Duration, snapshot l2mesh.Snapshot) bool {
	return snapshot != m.snapshot || now >= m.due
}

func (m *mirror) update(now time.Duration, snapshot l2mesh.Snapshot) error {
	if m.due = never; snapshot != m.snapshot {
		m.snapshot, m.due = snapshot, now+holdPeriod
	}
	m.updates++
	set(m.generation, m.updates)

	m.ways = map[hop]l2mesh.Way{}
	neighbors := make(map[hop]neighbor, len(m.neighbors.held))
	for way := range snapshot.Neighbors() {
		if index, ok := m.indexes[way.Link]; ok {
			inward := hop{index, addresses{To: way.From, From: way.To}}
			neighbors[inward], m.ways[inward] = neighbor{}, way
		}
	}
	// A new neighbor's frames must not meet the routes from before it came.
	return errors.Join(m.alternates.replace(m.routesOf(snapshot.Alternates())), m.routes.replace(m.routesOf(snapshot.Routes(now))), m.neighbors.replace(neighbors))
}

func (m *mirror) routesOf(ways iter.Seq2[frame.MAC, l2mesh.Way]) map[frame.MAC]route {
	routes := map[frame.MAC]route{}
	for final, way := range ways {
		if index, ok := m.indexes[way.Link]; ok {
			r := route{Hop: hop{index, addresses{To: way.To, From: way.From}}, MTU: uint32(way.MTU)}
			if way.Radio {
				r.Radio = 1
			}
			routes[final] = r
		}
	}
	return routes
}
