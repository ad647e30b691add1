package web

import (
	"context"
	"errors"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func newMetrics(node control.Reporter) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{node}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	const scrapesAtOnce = 4
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: scrapesAtOnce, DisableCompression: true})
}

// A collector asks the node at each scrape. It sends nothing into the mesh.
type collector struct{ node control.Reporter }

// Describe names no metrics, since which there are depends on the node's state.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(metrics chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), workTimeout)
	defer cancel()
	status, noStatus := c.node.Status(ctx)
	neighbors, noNeighbors := c.node.Neighbors(ctx)
	routes, noRoutes := c.node.Routes(ctx)
	lost, noLost := c.node.Lost(ctx)
	if err := errors.Join(noStatus, noNeighbors, noRoutes, noLost); err != nil {
		metrics <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		return
	}
	out := sink(metrics)
	out.status(status)
	for _, n := range neighbors {
		out.neighbor(n)
	}
	for _, r := range routes {
		out.route(r)
	}
	out.gauge("lost_nodes", "Nodes that were in reach and are not.", float64(len(lost)), nil)
	for _, n := range lost {
		labels := prometheus.Labels{"mac": n.MAC.String(), "name": n.Name}
		out.gauge("lost_node_last_seen_timestamp_seconds", "When there last was a route to the node.", float64(n.LastSeen.Unix()), labels)
	}
}

type sink chan<- prometheus.Metric

func (s sink) add(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
	printable := prometheus.Labels{}
	for label, content := range labels {
		printable[label] = text.Escape(content) // which is also valid UTF-8, as a label must be
	}
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc("l2mesh_"+name, help, nil, printable), kind, value)
}

func (s sink) gauge(name, help string, value float64, labels prometheus.Labels) {
	s.add(prometheus.GaugeValue, name, help, value, labels)
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func (s sink) status(st control.Status) {
	info := prometheus.Labels{"name": st.Name, "mac": "", "mesh": st.Mesh, "protocol": st.Protocol.String(), "datapath": st.Datapath, "version": st.Version}
	if st.MAC != nil {
		info["mac"] = st.MAC.String()
	}
	s.gauge("info", "What this node is. Always 1.", 1, info)
	s.gauge("sealed", "Whether this node has a key.", oneIf(st.Sealed), nil)
	s.gauge("nodes", "Reachable nodes, this one included.", float64(st.Nodes), nil)
	s.gauge("neighbors", "Nodes that this one hears and is heard by.", float64(st.Neighbors), nil)
	s.gauge("warnings", "Warnings in the status.", float64(len(st.Warnings)), nil)
	s.gauge("base_station_reachable", "Whether a base station is in use.", oneIf(st.BaseStation != nil), nil)
	s.gauge("gateway_reachable", "Whether a gateway is in use.", oneIf(st.Gateway != nil), nil)
	for _, l := range st.Links {
		s.gauge("link_up", "Whether the interface carries mesh frames.", oneIf(l.State == "up"), prometheus.Labels{"interface": l.Interface})
		if l.ControlAirShare != nil {
			s.gauge("link_control_air_ratio", "Estimated share of the air that our control frames take.", *l.ControlAirShare, prometheus.Labels{"interface": l.Interface})
		}
	}
	for reason, count := range st.Drops {
		s.add(prometheus.CounterValue, "dropped_frames_total", "Frames thrown away, by reason.", float64(count), prometheus.Labels{"reason": reason})
	}
	if k := st.KernelFrames; k != nil {
		for role, count := range map[string]uint64{"sent": k.Sent, "relayed": k.Relayed, "delivered": k.Delivered} {
			s.add(prometheus.CounterValue, "kernel_frames_total", "Frames that the kernel path has forwarded.", float64(count), prometheus.Labels{"role": role})
		}
	}
}

func (s sink) neighbor(n control.Neighbor) {
	labels := prometheus.Labels{"mac": n.MAC.String(), "name": n.Name, "interface": n.Interface, "link_address": n.LinkAddress.String()}
	s.gauge("neighbor_up", "Whether the neighbor is two-way and answers.", oneIf(n.TwoWay && !n.Suspect), labels)
	s.gauge("neighbor_delivery_in_ratio", "Share of the neighbor's broadcasts that arrive.", n.DeliveryIn, labels)
	s.gauge("neighbor_delivery_out_ratio", "Share of our broadcasts that arrive at the neighbor.", n.DeliveryOut, labels)
	if n.TwoWay {
		s.volume("neighbor_sent", "sent to the neighbor", n.FramesSent, n.BytesSent, labels)
		s.volume("neighbor_received", "received from the neighbor", n.FramesReceived, n.BytesReceived, labels)
		s.gauge("neighbor_cost", "Metric of the hop to the neighbor.", float64(n.Cost), labels)
		s.gauge("neighbor_rtt_seconds", "Round-trip time to the neighbor.", n.RTTSeconds, labels)
	}
}

// route leaves out a node without traffic, as most of a large mesh are.
func (s sink) route(r control.Route) {
	if r.FramesSent+r.FramesReceived+r.FramesRelayed == 0 {
		return
	}
	labels := prometheus.Labels{"mac": r.Destination.String(), "name": r.Name}
	s.volume("node_sent", "that this node has sent to that one", r.FramesSent, r.BytesSent, labels)
	s.volume("node_received", "that this node has received from that one", r.FramesReceived, r.BytesReceived, labels)
	s.volume("node_relayed", "that this node has relayed towards that one", r.FramesRelayed, r.BytesRelayed, labels)
}

func (s sink) volume(name, help string, frames, bytes uint64, labels prometheus.Labels) {
	s.add(prometheus.CounterValue, name+"_frames_total", "Data frames "+help+".", float64(frames), labels)
	s.add(prometheus.CounterValue, name+"_bytes_total", "Bytes of the data frames "+help+".", float64(bytes), labels)
}
