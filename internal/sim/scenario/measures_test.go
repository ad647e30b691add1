package scenario

import (
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
)

func TestMeanReachabilitySeesWhatTheEndHides(t *testing.T) {
	// Of the 10 samples after the warm-up, the last comes just after a cut that breaks 2 of the 6 routes.
	r, _ := run(t, options("ring:3", 20*time.Second, "19.999 cut 1 2"), frame.DSDV)
	if math.Abs(*r.Reachability-4./6) > 1e-9 || math.Abs(*r.MeanReachability-(9+4./6)/10) > 1e-9 {
		t.Errorf("%v at the end, and %v in the mean", *r.Reachability, *r.MeanReachability)
	}
	if r.FlowReachability != nil || r.FirstDeliverySeconds != nil || r.ControlBytesPerDelivered != nil {
		t.Errorf("without flows: %+v", r)
	}
}

func TestTheMeasuresOfFlows(t *testing.T) {
	// The last sample comes just after the flow's route has broken.
	o := options("ring:7", 20*time.Second, "9.6 flow 1 4", "19.999 cut 2 3")
	for _, routing := range []frame.Routing{frame.DSDV, frame.AODV, frame.DSR, frame.ZRP} {
		r, _ := run(t, o, routing)
		if *r.FlowReachability != 0.9 || (r.MeanReachability == nil) != routing.OnDemand() || *r.FlowsNeverDelivered != 0 || *r.Stretch < 1 {
			t.Errorf("%v: flow reachability %v in %+v", routing, *r.FlowReachability, r)
		}
		// Three hops take 3 ms, and a discovery goes there and back first.
		if first := *r.FirstDeliverySeconds; routing.OnDemand() && first < 0.009 || !routing.OnDemand() && first != 0.003 {
			t.Errorf("%v: the first delivery takes %v s", routing, first)
		}
		if last := r.Timeline[len(r.Timeline)-1]; *last.Delivery != *r.Delivery {
			t.Errorf("%v: delivery over time ends at %v, and not at %v", routing, *last.Delivery, *r.Delivery)
		}
	}
}

func TestOverheadIsTheControlTrafficSinceTheFirstDatagram(t *testing.T) {
	r, _ := run(t, options("line:3", 30*time.Second, "15 flow 1 3"), frame.DSDVClassic)
	const nodeSeconds, delivered = 3 * 15, 4 * 15
	if math.Abs(*r.ControlBytesPerDelivered-r.ControlBytes*nodeSeconds/delivered) > 1e-9 ||
		math.Abs(*r.ControlFramesPerDelivered-r.ControlFrames*nodeSeconds/delivered) > 1e-9 {
		t.Errorf("%v bytes and %v frames for each datagram in %+v", *r.ControlBytesPerDelivered, *r.ControlFramesPerDelivered, r)
	}
}

func TestStretchFollowsSourceRoutes(t *testing.T) {
	w := load(t, options("line:5", 5*time.Second, "1 flow 1 5")).newWorld(frame.DSR)
	if err := w.net.Run(4 * time.Second); err != nil || !w.net.Routed(0, 4) {
		t.Fatalf("there is no route: %v", err)
	}
	// A link appears that no node has noticed.
	w.net.SetLink(topology.Lossless(0, 4))
	sum, routes := 0.0, 0.0
	for id := range sim.NodeID(5) {
		for _, route := range w.net.Node(id).Routes() {
			if hops := float64(len(route.Path) - 1); hops > 0 {
				sum, routes = sum+hops/min(hops, 5-hops), routes+1
			}
		}
	}
	if got, _ := w.net.Stretch(); math.Abs(got-sum/routes) > 1e-9 || got <= 1 {
		t.Errorf("stretch %v, want %v", got, sum/routes)
	}
	if w.net.Cut(3, 4); w.net.Routed(0, 4) {
		t.Error("a source route works without its last link")
	}
}

func TestTheRadiusDecidesHowManyPairsHaveRoutes(t *testing.T) {
	o := options("ring:9", 10*time.Second)
	for _, o.Radius = range []int{1, 3} {
		if r, _ := run(t, o, frame.ZRP); *r.Reachability != float64(2*o.Radius)/8 {
			t.Errorf("radius %d reaches %v", o.Radius, *r.Reachability)
		}
	}
}

func TestAMixtureGivesNodesTheirProtocols(t *testing.T) {
	o := options("line:4", 10*time.Second, "1 flow 1 2", "1 flow 3 4", "1 flow 1 4")
	o.Mixture.Nodes = []string{"2,3,4=dsr", "2=dsdv"}
	if r, _ := run(t, o, frame.DSDV); *r.FlowsNeverDelivered != 1 || !r.OnDemand || len(r.NodeProtocols) != 2 || r.NodeProtocols["4"] != frame.DSR {
		t.Errorf("%+v", r)
	}
	o = options("line:20", time.Second)
	o.Mixture = Mixture{Protocol: "aodv", Share: 0.25}
	few := load(t, o).protocols
	o.Mixture.Share = 0.5
	more := load(t, o).protocols
	for id := range few {
		if len(few) != 5 || len(more) != 10 || more[id] != frame.AODV {
			t.Fatalf("a quarter is %v, and half is %v", few, more)
		}
	}
}

func TestLinksFollowATrace(t *testing.T) {
	path := filepath.Join(t.TempDir(), "Walk.tcl")
	trace := "\ufeff$node_(0) set X_ 0\r\n$node_(0) set Y_ 0\r\n$node_(1) set X_ 200\r\n$node_(1) set Y_ 0\r\n" +
		`$ns_ at 5 "$node_(1) setdest 300 0 10"`
	if err := os.WriteFile(path, []byte(trace), 0o600); err != nil {
		t.Fatal(err)
	}
	// The range of 250 m ends at 10 s, after five datagrams.
	r, _ := run(t, options("trace:"+path, 20*time.Second, "5.5 flow 0 1 rate=1"), frame.DSDV)
	if r.Links != 1 || r.DataSent != 5 || r.DataDelivered != 5 || math.Abs(*r.MeanSpeed-2.5) > 1e-9 {
		t.Errorf("%+v", r)
	}
}
