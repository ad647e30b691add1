package demand

import (
	"iter"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// A Table has a router's entry for each destination. Embedded, it answers the questions of routing.Router.
type Table[E any] struct {
	Entries []*E // the node's own first
	ByMAC   map[frame.MAC]*E
	route   func(*E) routing.Route
}

// NewTable returns one with the node's own entry. It gets an entry's route from the function.
func NewTable[E any](self frame.MAC, own *E, route func(*E) routing.Route) Table[E] {
	return Table[E]{[]*E{own}, map[frame.MAC]*E{self: own}, route}
}

// TableVersion implements routing.Router. No table is advertised.
func (*Table[E]) TableVersion() frame.TableVersion { return 0 }

// UpdateInterval implements routing.Router.
func (*Table[E]) UpdateInterval() time.Duration { return 0 }

// Detour implements routing.Router.
func (*Table[E]) Detour(*neighbor.Neighbor) frame.Metric { return Detour }

// Size implements routing.Router.
func (t *Table[E]) Size() int { return len(t.Entries) }

// Route implements routing.Router.
func (t *Table[E]) Route(mac frame.MAC) (routing.Route, bool) {
	if e := t.ByMAC[mac]; e != nil {
		return t.route(e), true
	}
	return routing.Route{}, false
}

// Routes implements routing.Router.
func (t *Table[E]) Routes() iter.Seq[routing.Route] {
	return func(yield func(routing.Route) bool) {
		for _, e := range t.Entries {
			if !yield(t.route(e)) {
				return
			}
		}
	}
}
