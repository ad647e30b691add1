package scenario

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
)

// A Result holds the measures of one run, which docs/reference/simulator.md defines. A measure is nil if
// there was nothing to take it of.
type Result struct {
	Protocol        frame.Routing `json:"protocol"`
	Seed            uint64        `json:"seed"`
	DurationSeconds float64       `json:"duration_seconds"`
	Nodes           int           `json:"nodes"`
	Links           int           `json:"links"`
	// NodeProtocols has the nodes that run another protocol, by name.
	NodeProtocols map[string]frame.Routing `json:"node_protocols,omitempty"`
	// OnDemand says that some node keeps no idle routes, so that the measures of all pairs mean little.
	OnDemand bool `json:"on_demand"`

	MeanReachability *float64 `json:"mean_reachability"`
	FlowReachability *float64 `json:"flow_reachability"`
	Reachability     *float64 `json:"reachability"`
	Stretch          *float64 `json:"stretch"`
	Delivery         *float64 `json:"delivery"`
	Loops            int64    `json:"loops"`
	ConvergedSeconds *float64 `json:"converged_seconds"`
	ControlBytes     float64  `json:"control_bytes_per_node_second"`

	ControlFrames         float64  `json:"control_frames_per_node_second"`
	RouteChanges          float64  `json:"route_changes_per_node_second"`
	DataSent              int64    `json:"data_sent"`
	DataDelivered         int64    `json:"data_delivered"`
	LatencySeconds        *float64 `json:"mean_latency_seconds"`
	UpdateIntervalSeconds *float64 `json:"mean_update_interval_seconds"`
	MeanSpeed             *float64 `json:"mean_speed"`
	FirstLoop             string   `json:"first_loop,omitempty"`

	// Only runs with flows have these.
	FirstDeliverySeconds      *float64 `json:"first_delivery_seconds"`
	FlowsNeverDelivered       *int64   `json:"flows_never_delivered"`
	ControlBytesPerDelivered  *float64 `json:"control_bytes_per_delivered"`
	ControlFramesPerDelivered *float64 `json:"control_frames_per_delivered"`

	// Only Wi-Fi has these.
	AirTime       *float64             `json:"air_time,omitempty"`
	AirTimeByKind map[sim.Kind]float64 `json:"air_time_by_kind,omitempty"`
	QueueDrops    *int64               `json:"queue_drops,omitempty"`

	Timeline []Sample `json:"-"`
	End      Snapshot `json:"-"`
}

// A Sample is the state of a run at one time. Its rates reach two samples back, so that they do not
// swing with the two-second period of dsdv-classic.
type Sample struct {
	Time                  time.Duration
	Reachability          *float64
	FlowReachability      *float64
	Sent                  int64    // so far
	Delivery              *float64 // of those, whenever they arrived
	ControlBytes          float64
	RouteChanges          float64
	UpdateIntervalSeconds *float64
	AirTime               *float64
}

// A Snapshot is the mesh at one time.
type Snapshot struct {
	Positions []topology.Point // nil if the topology has none
	Links     []topology.Link  // those that work in at least one direction
	Running   []bool
}

// A mark is the counters at one time.
type mark struct {
	sim.Counters
	time time.Duration
}

func (w *world) mark() mark { return mark{w.net.Counters(), w.net.Now()} }

func (m mark) airTime(since mark) sim.AirTime {
	return m.AirTimeSince(since.Counters, m.time-since.time)
}

// rate returns a count for each node and second since a mark.
func (w *world) rate(count int64, since mark) float64 {
	return float64(count) / float64(w.net.Size()) / (w.net.Now() - since.time).Seconds()
}

func (w *world) sample(since mark) Sample {
	now := w.mark()
	return Sample{
		Time:                  now.time,
		Reachability:          optional(w.net.Reachability()),
		FlowReachability:      w.flowReachability(),
		Sent:                  now.Sent,
		ControlBytes:          w.rate(now.ControlBytes-since.ControlBytes, since),
		RouteChanges:          w.rate(now.RouteChanges-since.RouteChanges, since),
		UpdateIntervalSeconds: w.updateInterval(),
		AirTime:               optional(now.airTime(since).Total(), w.Medium == sim.WiFi),
	}
}

// updateInterval returns the mean over the running nodes that send periodic updates.
func (w *world) updateInterval() *float64 {
	var sum time.Duration
	var count int64
	for id := range sim.NodeID(w.net.Size()) {
		if node := w.net.Node(id); node != nil && node.UpdateInterval() > 0 {
			sum += node.UpdateInterval()
			count++
		}
	}
	return mean(sum.Seconds(), count)
}

// measureEnd takes the measures of the end of the run, and the rates since its middle.
func (w *world) measureEnd(r *Result, middle mark) {
	last := w.sample(middle)
	r.Reachability, r.UpdateIntervalSeconds = last.Reachability, last.UpdateIntervalSeconds
	r.ControlBytes, r.RouteChanges = last.ControlBytes, last.RouteChanges
	r.ControlFrames = w.rate(w.net.Counters().ControlFrames-middle.ControlFrames, middle)
	if w.Medium == sim.WiFi {
		end := w.mark()
		r.AirTime, r.AirTimeByKind, r.QueueDrops = last.AirTime, map[sim.Kind]float64{}, new(end.QueueDrops-middle.QueueDrops)
		for kind, part := range end.airTime(middle) {
			r.AirTimeByKind[sim.Kind(kind)] = part
		}
	}
	r.Stretch = optional(w.net.Stretch())
	r.End = Snapshot{Positions: w.Map.Positions, Links: w.net.Links()}
	for id := range sim.NodeID(w.net.Size()) {
		r.End.Running = append(r.End.Running, w.net.Node(id) != nil)
	}
	if w.crowd != nil {
		r.End.Positions = append([]topology.Point{}, w.crowd.positions...)
		r.MeanSpeed = mean(w.crowd.walked/w.Duration.Seconds(), int64(w.net.Size()))
	}
}

// measureMeans takes the means of the samples that follow the warm-up.
func (w *world) measureMeans(r *Result) {
	overTime := func(of func(Sample) *float64) *float64 {
		sum, count := 0.0, int64(0)
		for _, sample := range r.Timeline {
			if value := of(sample); value != nil && sample.Time > w.WarmUp() {
				sum, count = sum+*value, count+1
			}
		}
		return mean(sum, count)
	}
	r.FlowReachability = overTime(func(s Sample) *float64 { return s.FlowReachability })
	if !r.OnDemand {
		r.MeanReachability = overTime(func(s Sample) *float64 { return s.Reachability })
	}
}

// measureTotals takes the measures that count the frames of the drain too.
func (w *world) measureTotals(r *Result) {
	total := w.net.Counters()
	r.Loops, r.DataSent, r.DataDelivered = total.Loops, total.Sent, total.Delivered
	r.Delivery = mean(float64(total.Delivered), total.Sent)
	r.LatencySeconds = mean(total.Latency.Seconds(), total.Delivered)
	if total.Loops > 0 {
		r.FirstLoop = w.net.Loops()[0].String()
	}
}

func optional(value float64, ok bool) *float64 {
	if !ok {
		return nil
	}
	return &value
}

func mean(sum float64, count int64) *float64 { return optional(sum/float64(count), count > 0) }
