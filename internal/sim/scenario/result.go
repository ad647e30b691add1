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
	Delivery              *float64 // so far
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
		Delivery:              mean(float64(now.Delivered), now.Sent),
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
