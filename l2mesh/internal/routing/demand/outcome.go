package demand

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// Detour is what another path to any neighbor is taken to cost, since those are not known until they are needed.
const Detour frame.Metric = 3 * neighbor.GoodCost

// An Outcome is how the latest search for a node has ended. The zero value says that it was found.
type Outcome struct {
	Failed  bool
	paused  bool
	retryAt time.Duration
}

// Fail notes a failure. Frames do not wait until retryAt.
func (o *Outcome) Fail(retryAt time.Duration) { *o = Outcome{true, true, retryAt} }

// RetryAt returns when EndPause is due.
func (o *Outcome) RetryAt() time.Duration {
	if !o.paused {
		return pace.Never
	}
	return o.retryAt
}

// EndPause lets frames wait again.
func (o *Outcome) EndPause() { o.paused = false }

// Describe completes a route that has no next hop.
func (o *Outcome) Describe(route *routing.Route) {
	if o.Failed {
		route.Route = routing.Broken(route.Route)
	}
	route.Idle, route.Starved = !o.Failed, !o.paused
}
