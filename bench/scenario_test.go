package bench

import (
	"fmt"
	"time"

	"github.com/l2mesh/l2mesh/internal/sim/dot11"
)

const (
	// Flows start after warmUp, whose last third counts as rest.
	warmUp = 45 * time.Second
	// drain is left after the flows for their last datagrams.
	drain = 3 * time.Second
)

// A scenario is nodes at random points of an area, with flows between random pairs.
type scenario struct {
	name          string
	nodes         int
	width, height float64 // meters
	speed         float64 // the most, in m/s
	broadcastRate dot11.Rate
	traffic       traffic
	duration      time.Duration
	// idle and busy are the most air time, as multiples of OLSR's, at rest and with the flows.
	idle, busy float64
}

type traffic struct {
	flows     int
	rate      float64 // datagrams a second
	size      int
	broadcast bool
}

var (
	chatter    = traffic{flows: 30, rate: 2, size: 64}
	tenFlows   = traffic{flows: 10, rate: 4, size: 64}
	broadcasts = traffic{flows: 2, rate: 5, size: 200, broadcast: true}
)

var compared = []scenario{
	{name: "room-30", nodes: 30, width: 25, height: 25, traffic: chatter, duration: 15 * time.Second, idle: 0.6, busy: 1},
	{name: "room-60", nodes: 60, width: 25, height: 25, traffic: chatter, duration: 15 * time.Second, idle: 0.6, busy: 1},
	{name: "field-20", nodes: 20, width: 600, height: 250, traffic: tenFlows, duration: 30 * time.Second, idle: 1, busy: 1},
	{name: "field-20-fast", nodes: 20, width: 400, height: 200, broadcastRate: dot11.Rate12, traffic: tenFlows, duration: 30 * time.Second, idle: 1.5, busy: 1},
	{name: "walk-30", nodes: 30, width: 800, height: 300, speed: 2, traffic: tenFlows, duration: 45 * time.Second, idle: 1.5, busy: 1.25},
	{name: "drive-30", nodes: 30, width: 800, height: 300, speed: 10, traffic: tenFlows, duration: 45 * time.Second, idle: 2, busy: 1.5},
	{name: "broadcast-16", nodes: 16, width: 500, height: 200, traffic: broadcasts, duration: 15 * time.Second},
}

// small scenarios have no targets. ns-3 gets through them quickly even with version 1's many frames.
var small = []scenario{
	{name: "room-16", nodes: 16, width: 25, height: 25, traffic: chatter, duration: 15 * time.Second},
	{name: "drive-16", nodes: 16, width: 600, height: 250, speed: 10, traffic: tenFlows, duration: 30 * time.Second},
}

// flags returns those of manet.
func (s scenario) flags(p protocol, seed uint64) []string {
	rate := map[dot11.Rate]string{dot11.Rate1: "DsssRate1Mbps", dot11.Rate12: "ErpOfdmRate12Mbps"}[s.broadcastRate]
	flag := func(name string, value any) string { return fmt.Sprintf("--%s=%v", name, value) }
	return []string{
		flag("protocol", p), flag("seed", seed), flag("nodes", s.nodes), flag("width", s.width), flag("height", s.height),
		flag("speed", s.speed), flag("broadcast", rate), flag("warmup", warmUp.Seconds()), flag("duration", s.duration.Seconds()),
		flag("flows", s.traffic.flows), flag("rate", s.traffic.rate), flag("size", s.traffic.size), flag("group", s.traffic.broadcast),
	}
}
