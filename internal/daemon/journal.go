package daemon

import (
	"context"
	"log/slog"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/history"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// A journal logs how the node's tables differ from the last time it saw them, and keeps the history.
type journal struct {
	log       *slog.Logger
	neighbors map[neighborKey]l2mesh.Neighbor
	addresses map[frame.Protocol]frame.Protocol
	warnings  map[string]l2mesh.Warning
	strangers map[l2mesh.WarningKind]*strangerShare
	history   history.History
	recorded  recorded
}

type neighborKey struct {
	mac  frame.MAC
	link l2mesh.LinkID
}

// noteNeighbors returns those that count.
func (j *journal) noteNeighbors(neighbors []l2mesh.Neighbor) (twoWay []l2mesh.Neighbor) {
	for _, n := range neighbors {
		if n.TwoWay {
			twoWay = append(twoWay, n)
		}
	}
	note := func(event string) func(l2mesh.Neighbor) {
		return func(n l2mesh.Neighbor) { j.log.Info(event, "mac", n.MAC, "name", n.Name, "interface", n.Interface) }
	}
	key := func(n l2mesh.Neighbor) neighborKey { return neighborKey{n.MAC, n.Link} }
	j.neighbors = compare(j.neighbors, twoWay, key, note("neighbor found"), note("neighbor lost"))
	return twoWay
}

// noteRoutes logs the routes to destinations whose next hop changed.
func (j *journal) noteRoutes(node *l2mesh.Node, changed []frame.MAC) {
	if !j.log.Enabled(context.Background(), slog.LevelDebug) {
		return
	}
	for _, destination := range changed {
		if hop, reachable := node.NextHop(destination); reachable {
			j.log.Debug("route changed", "destination", destination, "next_hop", hop.Node)
		} else {
			j.log.Debug("route lost", "destination", destination)
		}
	}
}

func (j *journal) noteAddresses(protocols []frame.Protocol) {
	note := func(event string) func(frame.Protocol) {
		return func(p frame.Protocol) {
			if p.VLAN == 0 {
				j.log.Info(event, "address", p.Address)
			} else {
				j.log.Info(event, "address", p.Address, "vlan", p.VLAN)
			}
		}
	}
	key := func(p frame.Protocol) frame.Protocol { return frame.Protocol{Address: p.Address, VLAN: p.VLAN} }
	j.addresses = compare(j.addresses, protocols, key, note("address in use"), note("address gone"))
}

func (j *journal) noteWarnings(warnings []l2mesh.Warning) {
	j.warnings = compare(j.warnings, warnings, func(w l2mesh.Warning) string { return w.Text }, j.beginWarning, j.endWarning)
}

// compare calls went for each item that only before has, then came for each that only now has. It
// returns now, to be the next before.
func compare[K comparable, T any](before map[K]T, now []T, key func(T) K, came, went func(T)) map[K]T {
	after := make(map[K]T, len(now))
	for _, item := range now {
		after[key(item)] = item
	}
	for k, item := range before {
		if _, stays := after[k]; !stays {
			went(item)
		}
	}
	for _, item := range now {
		if _, known := before[key(item)]; !known {
			came(item)
		}
	}
	return after
}
