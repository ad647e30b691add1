package daemon

import (
	"context"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/meshmap"
)

const (
	// surveyPeriod is the longest that a survey waits for the nodes.
	surveyPeriod = 7 * time.Second
	// A survey is reused for surveyLife and lifePerNode for each node. So however many users ask, the
	// mesh gets at most 100 queries a second.
	surveyLife  = 250 * time.Millisecond
	lifePerNode = 10 * time.Millisecond
	// A search for all nodes has ended when none has come for explorePause, or after exploreRounds of those.
	explorePause  = 500 * time.Millisecond
	exploreRounds = 4
)

// A surveyor is the control.Reporter: a queryQueue, and the topology for which it must ask other nodes.
type surveyor struct {
	*queryQueue
	tools *toolbox

	turn       chan struct{} // guards the rest
	latest     control.Topology
	validUntil time.Time
}

func newSurveyor(queries *queryQueue, tools *toolbox) *surveyor {
	return &surveyor{queryQueue: queries, tools: tools, turn: make(chan struct{}, 1)}
}

func (s *surveyor) Topology(ctx context.Context) (control.Topology, error) {
	asked := time.Now()
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return control.Topology{}, ctx.Err()
	}
	if asked.Before(s.validUntil) {
		return s.latest, nil
	}
	routes, err := s.allRoutes(ctx)
	if err != nil {
		return control.Topology{}, err
	}
	var self frame.MAC
	var heard map[frame.MAC][]frame.Adjacency
	if m := s.tools.messenger.Load(); m != nil {
		nodes := []frame.MAC{m.self}
		for _, r := range routes {
			if r.Destination != m.self {
				nodes = append(nodes, r.Destination)
			}
		}
		// The result is for others too, so one who hangs up does not cut it short.
		surveying, cancel := context.WithTimeout(context.WithoutCancel(ctx), surveyPeriod)
		defer cancel()
		self, heard = m.self, m.Survey(surveying, nodes)
	}
	s.latest = meshmap.Assemble(s.tools.live.config().Mesh, self, routes, heard)
	s.validUntil = time.Now().Add(surveyLife + time.Duration(len(routes))*lifePerNode)
	return s.latest, nil
}

// allRoutes returns those to every node, for which a protocol that works on demand must first search.
func (s *surveyor) allRoutes(ctx context.Context) (routes []control.Route, err error) {
	exploring, err := ask(ctx, s.queryQueue, func(d *daemon) bool {
		if d.node != nil {
			d.node.Explore(d.clock.now())
		}
		return d.node != nil && d.node.OnDemand()
	})
	if err != nil {
		return nil, err
	}
	if !exploring {
		return s.Routes(ctx)
	}
	for range exploreRounds {
		time.Sleep(explorePause)
		before := len(routes)
		if routes, err = s.Routes(ctx); err != nil || len(routes) <= before {
			break
		}
	}
	return routes, err
}
