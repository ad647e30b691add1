package kernelpath

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"time"

	"github.com/cilium/ebpf"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const never = time.Duration(math.MaxInt64)

// A mirror keeps the kernel's neighbors and routes equal to a node's.
type mirror struct {
	neighbors  table[hop, neighbor]
	routes     table[frame.MAC, route]
	alternates table[frame.MAC, route]
	generation *ebpf.Variable

	hopTraffic  trafficTable[hop]
	nodeTraffic trafficTable[frame.MAC]

	// indexes has the interfaces of the links that exist.
	indexes map[l2mesh.LinkID]uint32
	// ways has the way back for each key of neighbors.
	ways     map[hop]l2mesh.Way
	snapshot l2mesh.Snapshot
	updates  uint32
	// relinked says that the indexes have changed since the last update.
	relinked bool
	// held has the routes that are left out until their frames need wait no longer, the first of them until due.
	held map[frame.MAC]l2mesh.Forwarding
	due  time.Duration
}

func newMirror(o *objects) mirror {
	return mirror{
		neighbors: newTable[hop, neighbor](o.Neighbors), generation: o.Generation, held: map[frame.MAC]l2mesh.Forwarding{},
		routes: newTable[frame.MAC, route](o.Routes), alternates: newTable[frame.MAC, route](o.Alternates),
		hopTraffic: newTrafficTable[hop](o.HopTraffic), nodeTraffic: newTrafficTable[frame.MAC](o.NodeTraffic),
	}
}

// setLinks reports whether the interfaces differ from the last ones.
func (m *mirror) setLinks(indexes map[l2mesh.LinkID]uint32) bool {
	if maps.Equal(indexes, m.indexes) {
		return false
	}
	m.indexes, m.relinked = indexes, true
	return true
}

func (m *mirror) isBehind(now time.Duration, snapshot l2mesh.Snapshot) bool {
	return snapshot != m.snapshot || m.relinked || now >= m.due
}

func (m *mirror) update(now time.Duration, snapshot l2mesh.Snapshot) error {
	m.updates++
	set(m.generation, m.updates)
	// A new neighbor's frames must not meet the routes from before it came.
	return errors.Join(m.updateRoutes(now, snapshot), m.updateNeighbors(snapshot))
}

func (m *mirror) updateNeighbors(snapshot l2mesh.Snapshot) error {
	m.ways = map[hop]l2mesh.Way{}
	neighbors := make(map[hop]neighbor, len(m.neighbors.held))
	for way := range snapshot.Neighbors() {
		if index, ok := m.indexes[way.Link]; ok {
			inward := hop{index, addresses{To: way.From, From: way.To}}
			neighbors[inward], m.ways[inward] = neighbor{}, way
		}
	}
	for inward := range m.hopTraffic.held {
		_, stays := neighbors[inward]
		m.hopTraffic.keep(inward, stays)
	}
	for inward := range neighbors {
		m.hopTraffic.keep(inward, true)
	}
	return m.neighbors.replace(neighbors)
}

func (m *mirror) updateRoutes(now time.Duration, snapshot l2mesh.Snapshot) (err error) {
	changes := m.held
	if maps.Insert(changes, snapshot.Changes(m.snapshot)); m.relinked {
		maps.Insert(changes, snapshot.Changes(l2mesh.Snapshot{}))
	}
	m.snapshot, m.relinked, m.held, m.due = snapshot, false, map[frame.MAC]l2mesh.Forwarding{}, never
	for final, f := range changes {
		_, known := snapshot.NodeTraffic(final)
		m.nodeTraffic.keep(final, known)
		if now < f.HoldUntil && f.Way != (l2mesh.Way{}) {
			m.held[final], m.due = f, min(m.due, f.HoldUntil)
			f.Way = l2mesh.Way{}
		}
		f.Way.Radio = f.Way.Radio || f.Counted && f.Way != l2mesh.Way{} // the programs count a radio's frames for each final node
		err = cmp.Or(err, m.setRoute(m.alternates, final, f.Alternate), m.setRoute(m.routes, final, f.Way))
	}
	return err
}

func (m *mirror) setRoute(t table[frame.MAC, route], final frame.MAC, way l2mesh.Way) error {
	index, linked := m.indexes[way.Link]
	if !linked || way == (l2mesh.Way{}) {
		return t.remove(final)
	}
	r := route{Hop: hop{index, addresses{To: way.To, From: way.From}}, MTU: uint32(way.MTU)}
	if way.Radio {
		r.Radio = 1
	}
	return t.put(final, r)
}
