package nettool

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// Each node of a path gets echoesPerHop echoes, and up to maxTries while it has answered none.
const (
	echoesPerHop = 3
	maxTries     = 6
)

// A Hop is one node of a path.
type Hop struct {
	Node
	// Cost is that of the link which leads to it.
	Cost frame.Metric `json:"cost"`
	// RTTSeconds has the time of each echo, or nil for one that was lost.
	RTTSeconds []*float64 `json:"rtt_seconds"`
}

// A Trace is the path to a node, as far as it could be followed.
type Trace struct {
	Target
	Hops    []Hop `json:"hops"`
	Reached bool  `json:"reached"`
}

// Traceroute asks each node in turn, from this one on, for its next hop to the target. With an error
// it returns the hops before. Under DSR the first node's path counts instead of their answers.
func Traceroute(ctx context.Context, d Daemon, t Target, wait time.Duration) (Trace, error) {
	trace := Trace{Target: t, Hops: []Hop{}}
	routes, err := d.Routes(ctx)
	if err != nil {
		return trace, err
	}
	names := map[frame.MAC]string{}
	var self Hop
	var path []control.Step
	for _, r := range routes {
		if names[r.Destination] = r.Name; r.Hops == 0 {
			self.Node = Node{r.Destination, r.Name}
		}
		if r.Destination == t.MAC {
			path = r.Path
		}
	}
	for hop := self; ; {
		echo, err := hop.ask(ctx, d, t.MAC, wait)
		if hop.Node != self.Node {
			trace.Hops = append(trace.Hops, hop)
		}
		if done := len(trace.Hops); done < len(path) {
			echo.NextHop, echo.Cost = path[done].Node, path[done].Cost
		}
		isNext := func(h Hop) bool { return h.MAC == echo.NextHop }
		switch {
		case err != nil:
			return trace, err
		case !echo.Answered:
			return trace, fmt.Errorf(`%v does not answer; look at "l2mesh neighbors" on the node before it`, hop.Node)
		case hop.MAC == t.MAC:
			trace.Reached = true
			return trace, nil
		case !echo.NextHop.IsIndividual():
			return trace, fmt.Errorf("%v has no route to %v; try again, in case it is being repaired", hop.Node, t.Node)
		case isNext(self) || slices.ContainsFunc(trace.Hops, isNext) || len(trace.Hops) == frame.MaxHops:
			return trace, fmt.Errorf("the path turns back after %v, as it can when routes change between two questions; try again", hop.Node)
		}
		hop = Hop{Node: Node{echo.NextHop, names[echo.NextHop]}, Cost: echo.Cost}
	}
}

// ask times the hop's echoes, and returns the last that was answered.
func (h *Hop) ask(ctx context.Context, d Daemon, toward frame.MAC, wait time.Duration) (last control.Echo, _ error) {
	for len(h.RTTSeconds) < echoesPerHop || !last.Answered && len(h.RTTSeconds) < maxTries {
		echo, err := d.Echo(ctx, control.EchoRequest{Node: h.MAC, Toward: toward, Wait: wait})
		if err != nil {
			return last, err
		}
		var rtt *float64
		if echo.Answered {
			last, rtt = echo, new(echo.RTT.Seconds())
		}
		h.RTTSeconds = append(h.RTTSeconds, rtt)
	}
	return last, nil
}
