package scenario

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
)

// A Mixture gives some nodes another protocol than that of the run.
type Mixture struct {
	// Protocol is that of a random Share of the nodes. For one seed, a larger share includes a smaller.
	Protocol string
	Share    float64
	// Nodes are like "1,2=aodv". They override the share, and later ones earlier ones.
	Nodes []string
}

func (m Mixture) check() error {
	if m.Protocol != "" {
		if err := new(frame.Routing).UnmarshalText([]byte(m.Protocol)); err != nil {
			return fmt.Errorf("--mix: %w", err)
		}
	} else if m.Share > 0 {
		return errors.New("--mix-share needs the protocol of those nodes; add one like --mix aodv")
	}
	return within("--mix-share", m.Share, 0, 1)
}

func (s *Scenario) loadMixture(ids map[string]sim.NodeID) error {
	s.protocols = map[sim.NodeID]frame.Routing{}
	size := len(s.Map.Nodes)
	for _, id := range s.random(mixing).Perm(size)[:int(math.Round(s.Mixture.Share*float64(size)))] {
		if err := s.assign(s.Mixture.Protocol, sim.NodeID(id)); err != nil {
			return err
		}
	}
	for _, setting := range s.Mixture.Nodes {
		if err := s.assignNamed(setting, ids); err != nil {
			return fmt.Errorf("--node-protocol %.80q: %w", setting, err)
		}
	}
	return nil
}

func (s *Scenario) assignNamed(setting string, ids map[string]sim.NodeID) error {
	at := strings.LastIndexByte(setting, '=')
	if at < 0 {
		return errors.New("write nodes and their protocol, like 1,2=aodv")
	}
	names := []string{setting[:at]}
	if _, whole := ids[names[0]]; !whole {
		names = strings.Split(names[0], ",")
	}
	nodes, err := s.findNodes(names, ids)
	if err != nil {
		return err
	}
	return s.assign(setting[at+1:], nodes...)
}

func (s *Scenario) assign(protocol string, nodes ...sim.NodeID) error {
	var routing frame.Routing
	if err := routing.UnmarshalText([]byte(protocol)); err != nil {
		return err
	}
	for _, id := range nodes {
		s.protocols[id] = routing
	}
	return nil
}

// routingOf returns each node's protocol in a run of the given one.
func (s *Scenario) routingOf(usual frame.Routing) func(sim.NodeID) frame.Routing {
	return func(id sim.NodeID) frame.Routing {
		if routing, ok := s.protocols[id]; ok {
			return routing
		}
		if s.RoutingOf != nil {
			return s.RoutingOf(id)
		}
		return usual
	}
}

// onDemand reports whether any node looks for routes only when traffic needs them.
func (s *Scenario) onDemand(usual frame.Routing) bool {
	return s.anyNode(usual, frame.Routing.OnDemand)
}

// HasZones reports whether any node runs ZRP.
func (s *Scenario) HasZones(usual frame.Routing) bool {
	return s.anyNode(usual, func(r frame.Routing) bool { return r == frame.ZRP })
}

func (s *Scenario) anyNode(usual frame.Routing, match func(frame.Routing) bool) bool {
	routingOf := s.routingOf(usual)
	for id := range sim.NodeID(len(s.Map.Nodes)) {
		if match(routingOf(id)) {
			return true
		}
	}
	return false
}

// otherProtocols returns the protocols of the nodes that do not run the usual one, by name.
func (s *Scenario) otherProtocols(usual frame.Routing) map[string]frame.Routing {
	others := map[string]frame.Routing{}
	for id, routing := range s.protocols {
		if routing != usual {
			others[s.Map.Nodes[id].Name] = routing
		}
	}
	return others
}
