package sim

import (
	"encoding/binary"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim/dot11"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const (
	meshName  = "l2mesh"
	radioMTU  = 1500
	radioCost = 100
	// radio is the one link of every node.
	radio l2mesh.LinkID = 1
)

// Add adds a node that is not yet running and hears nobody.
func (n *Network) Add(name string) NodeID {
	id := NodeID(n.Size())
	if id >= topology.MaxNodes {
		n.Fail("%w", topology.ErrTooManyNodes)
	}
	s := &station{network: n, id: id, name: name, carrier: true, alarm: never}
	s.host = Host{MAC: MAC(id), station: s}
	n.stations = append(n.stations, s)
	if n.wifi != nil {
		n.wifi.Add()
	}
	n.survey.forget()
	return id
}

// Node returns the current incarnation of a node, for reading, or nil if it is not running.
func (n *Network) Node(id NodeID) Node { return n.stations[id].node }

// Start boots a new incarnation of a node, which remembers nothing. One that is running is killed.
func (n *Network) Start(id NodeID) {
	n.Kill(id)
	s := n.stations[id]
	if s.routing = n.config.Routing; n.config.RoutingOf != nil {
		s.routing = n.config.RoutingOf(id)
	}
	config := l2mesh.Config{MAC: MAC(id), Name: s.name[:min(len(s.name), frame.MaxNameLen)], Mesh: meshName, Routing: s.routing, Keys: n.config.Keys}
	if n.config.ZoneRadius != nil {
		config.ZoneRadius = n.config.ZoneRadius(id)
	}
	for i := 0; i < len(config.Seed); i += 8 {
		binary.BigEndian.PutUint64(config.Seed[i:], n.random.Uint64())
	}
	if n.config.InitialSequence != nil {
		config.InitialSequence = n.config.InitialSequence(id)
	}
	release := Current
	if n.config.Release != nil {
		release = n.config.Release(id)
	}
	node, err := release(n.now, config)
	if err != nil {
		n.Fail("start node %q: %w", s.name, err)
		return
	}
	s.node = node
	if s.bridge != nil {
		s.makeBridge()
	} else {
		node.SetHost(n.now, l2mesh.Host{Protocols: protocols(id)})
	}
	n.SetCarrier(id, s.carrier)
}

// Stop ends a node cleanly, with a goodbye.
func (n *Network) Stop(id NodeID) {
	if s := n.stations[id]; s.node != nil {
		for _, out := range s.node.Goodbye() {
			n.transmit(s, out.Frame)
		}
	}
	n.Kill(id)
}

// Kill ends a node without a word.
func (n *Network) Kill(id NodeID) {
	s := n.stations[id]
	s.booting = false
	if s.node != nil {
		if s.node, s.alarm, s.paused = nil, never, nil; s.bridge != nil {
			s.removeBridge()
		}
		n.hops.remove(id)
		n.survey.forget()
	}
}

// SetCarrier switches a node's radio on or off. That node notices at once, and the others do not.
// The setting outlasts a restart.
func (n *Network) SetCarrier(id NodeID, carrier bool) {
	s := n.stations[id]
	if s.carrier = carrier; n.wifi != nil {
		n.wifi.Switch(dot11.RadioID(id), carrier)
	}
	n.survey.forget()
	switch {
	case s.node == nil:
		return
	case carrier:
		cable := n.config.Cable != nil && n.config.Cable(id)
		link := l2mesh.Link{Name: "radio0", Addr: address(radioPrefix, id), MTU: radioMTU, Radio: !cable}
		if n.wifi == nil || cable { // an ideal link has no bit rate to measure
			link.Cost = radioCost
		}
		s.node.SetLink(n.now, radio, link)
	default:
		s.node.RemoveLink(n.now, radio)
	}
	s.advance()
}
