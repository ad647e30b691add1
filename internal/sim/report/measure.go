package report

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/scenario"
)

// A direction is the sign of an improvement.
type direction float64

const (
	lower   direction = -1
	neither direction = 0
	higher  direction = 1
)

func (d direction) String() string {
	return map[direction]string{lower: "lower is better", higher: "higher is better"}[d]
}

// A unit says how a measure is shown, in tables and plots alike.
type unit struct {
	suffix string
	factor float64
	digits int
	axis   func(least, most float64) axis
}

var (
	share        = unit{"", 1, 4, shareAxis}
	whole        = unit{"", 1, 0, linearAxis}
	seconds      = unit{" s", 1, 2, linearAxis}
	milliseconds = unit{" ms", 1000, 1, linearAxis}
	percent      = unit{"%", 100, 2, linearAxis}
	perSecond    = unit{"/s", 1, 2, linearAxis}
)

// A measure is a row of the tables, and a plot.
type measure struct {
	key, name, meaning string
	unit
	better direction
	// allPairs marks what means nothing if idle pairs have no routes.
	allPairs bool
	// part marks a share of the row above, which gets no plot.
	part bool
	// logarithmic is for a timeline whose start would dwarf the rest.
	logarithmic bool
	// absent stands for no value, if that is itself a result.
	absent string
	// sample is the measure at one time, if it has a timeline. The table has its mean from since on, or else its end.
	sample func(scenario.Sample) *float64
	since  func(scenario.Options) time.Duration
}

func lastHalf(o scenario.Options) time.Duration { return o.Duration / 2 }

var measures = slices.Concat([]measure{
	{key: "mean_reachability", name: "mean reachability", unit: share, better: higher, allPairs: true,
		meaning: "joined pairs whose next hops lead to the destination, after the warm-up",
		sample:  func(s scenario.Sample) *float64 { return s.Reachability }, since: scenario.Options.WarmUp},
	{key: "flow_reachability", name: "flow reachability", unit: share, better: higher,
		meaning: "joined flows whose route works, after the warm-up",
		sample:  func(s scenario.Sample) *float64 { return s.FlowReachability }, since: scenario.Options.WarmUp},
	{key: "delivery", name: "delivery", unit: share, better: higher,
		meaning: "data frames that arrived, of those sent while a path existed",
		sample:  func(s scenario.Sample) *float64 { return s.Delivery }},
	{key: "mean_latency_seconds", name: "latency", unit: milliseconds, better: lower, meaning: "mean, of the frames that arrived"},
	{key: "first_delivery_seconds", name: "first delivery", unit: milliseconds, better: lower, meaning: "from a flow's first frame to its first arrival"},
	{key: "flows_never_delivered", name: "failed flows", unit: whole, better: lower, meaning: "joined flows of which nothing arrived"},
	{key: "reachability", name: "final reachability", unit: share, better: higher, allPairs: true, meaning: "one sample, at the end"},
	{key: "stretch", name: "stretch", unit: unit{"", 1, 3, linearAxis}, better: lower, meaning: "true ETX of the working routes over the best possible, at the end"},
	{key: "loops", name: "loops", unit: whole, better: lower, meaning: "checked at every route change"},
	{key: "converged_seconds", name: "converged", unit: seconds, better: lower, allPairs: true, absent: "never", meaning: "when reachability first reached 0.99"},
	{key: "air_time", name: "air time", unit: percent, better: lower, meaning: "time that all radios together send, over the last half",
		sample: func(s scenario.Sample) *float64 { return s.AirTime }, since: lastHalf},
}, airTimeParts(), []measure{
	{key: "queue_drops", name: "queue drops", unit: whole, better: lower, meaning: "frames that all radios dropped unsent, over the last half"},
	{key: "control_bytes_per_delivered", name: "overhead in bytes", unit: unit{"", 1, 1, linearAxis}, better: lower, meaning: "control bytes for each data frame that arrived"},
	{key: "control_frames_per_delivered", name: "overhead in frames", unit: unit{"", 1, 2, linearAxis}, better: lower, meaning: "control frames for each data frame that arrived"},
	{key: "control_bytes_per_node_second", name: "control bytes", unit: unit{"/s", 1, 1, linearAxis}, logarithmic: true, better: lower, meaning: "for each node, over the last half",
		sample: func(s scenario.Sample) *float64 { return &s.ControlBytes }, since: lastHalf},
	{key: "control_frames_per_node_second", name: "control frames", unit: perSecond, better: lower, meaning: "for each node, over the last half"},
	{key: "route_changes_per_node_second", name: "route changes", unit: perSecond, meaning: "for each node, over the last half",
		sample: func(s scenario.Sample) *float64 { return &s.RouteChanges }, since: lastHalf},
	{key: "mean_update_interval_seconds", name: "update interval", unit: seconds, meaning: "mean of the nodes, at the end",
		sample: func(s scenario.Sample) *float64 { return s.UpdateIntervalSeconds }},
})

func airTimeParts() (parts []measure) {
	for kind := range sim.Kinds {
		parts = append(parts, measure{key: "air_time_by_kind." + kind.String(), name: "- " + kind.String(), unit: percent, better: neither, part: true})
	}
	return parts
}

func (m measure) appliesTo(p Point) bool { return !m.allPairs || !p.Runs[0].OnDemand }
