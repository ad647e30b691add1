package scenario

import (
	"time"

	"github.com/l2mesh/l2mesh/internal/sim"
)

// A flowLog follows the flows of a run. Those from one node to one other count as one, since they share a route.
type flowLog struct {
	start   mark                       // before the first datagram
	begun   map[flowEnds]time.Duration // when each first sent while its ends were joined
	arrived map[flowEnds]bool
	waited  time.Duration         // by all that have arrived, from begun
	bySent  [maxSamples + 1]int64 // the datagrams that arrived, by the first sample after they were sent
}

type flowEnds struct{ from, to sim.NodeID }

func (w *world) noteSending(ends flowEnds) {
	if !w.flowing {
		w.flowing, w.flows.start = true, w.mark()
	}
	if _, ok := w.flows.begun[ends]; !ok && w.net.Joined(ends.from, ends.to) {
		w.flows.begun[ends] = w.net.Now()
	}
}

func (w *world) noteArrival(from, to sim.NodeID, sentAt time.Duration) {
	f, ends := &w.flows, flowEnds{from, to}
	if begun, ok := f.begun[ends]; ok && !f.arrived[ends] {
		f.arrived[ends] = true
		f.waited += w.net.Now() - begun
	}
	f.bySent[min(max(sentAt-1, 0)/w.sampleInterval(), maxSamples)]++
}

// flowReachability returns the share of the flows with joined ends whose route works.
func (w *world) flowReachability() *float64 {
	var routed, joined int64
	for ends := range w.flows.begun {
		if w.net.Joined(ends.from, ends.to) {
			if joined++; w.net.Routed(ends.from, ends.to) {
				routed++
			}
		}
	}
	return mean(float64(routed), joined)
}

// measureFlows takes the measures of the flows after the drain. The counters at the end are given.
func (w *world) measureFlows(r *Result, end mark) {
	if !w.flowing {
		return
	}
	f := &w.flows
	r.FirstDeliverySeconds = mean(f.waited.Seconds(), int64(len(f.arrived)))
	r.FlowsNeverDelivered = new(int64(len(f.begun) - len(f.arrived)))
	r.ControlBytesPerDelivered = mean(float64(end.ControlBytes-f.start.ControlBytes), r.DataDelivered)
	r.ControlFramesPerDelivered = mean(float64(end.ControlFrames-f.start.ControlFrames), r.DataDelivered)
	var arrived int64
	for i := range r.Timeline {
		arrived += f.bySent[i]
		r.Timeline[i].Delivery = mean(float64(arrived), r.Timeline[i].Sent)
	}
}
