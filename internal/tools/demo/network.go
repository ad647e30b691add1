package demo

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

const (
	nodeCount = 8
	// patience is how long one step may take, on however slow a machine.
	patience = 30 * time.Second
	// pingTimeout is how long a reply may take before the ping is repeated.
	pingTimeout = 250 * time.Millisecond
)

// inRange lists the pairs that hear each other at first, as the chapter's tables imply.
var inRange = [][2]int{{1, 2}, {2, 3}, {2, 4}, {4, 6}, {5, 6}, {6, 7}, {7, 8}}

// A network is the chapter's nodes on their medium.
type network struct {
	protocol frame.Routing
	medium   *lab.Medium
	nodes    []*node
}

func build(l *lab.Lab, protocol frame.Routing) (*network, error) {
	medium, err := l.Medium()
	if err != nil {
		return nil, err
	}
	n := &network{protocol: protocol, medium: medium}
	for i := range nodeCount {
		ns, err := l.Namespace(fmt.Sprint("MH", i+1))
		if err != nil {
			return nil, err
		}
		n.nodes = append(n.nodes, &node{name: ns.Name, ns: ns, radio: ns.Interface("radio0")})
		if err := medium.Attach(n.nodes[i].radio); err != nil {
			return nil, err
		}
	}
	for _, pair := range inRange {
		if err := medium.Connect(n.mh(pair[0]).radio, n.mh(pair[1]).radio); err != nil {
			return nil, err
		}
	}
	return n, n.addWiredHost(l)
}

// mh returns the node that the chapter calls MH1, MH2 and so on.
func (n *network) mh(number int) *node { return n.nodes[number-1] }

func (n *network) start() (err error) {
	for _, node := range n.nodes {
		args := []string{"up", "--name", node.name, "--protocol", n.protocol.String(), node.radio.Name}
		if node == n.mh(baseStation) {
			args = append(args, "--base-station", port)
		}
		if node.daemon, err = node.ns.Start(l2mesh(args...)); err != nil {
			return err
		}
	}
	return nil
}

func (n *network) stop() error {
	results := make(chan error)
	for _, node := range n.nodes {
		go func() { results <- node.daemon.Stop() }()
	}
	var err error
	for range n.nodes {
		err = cmp.Or(err, <-results)
	}
	if err != nil {
		return fmt.Errorf("stop the daemons: %w", err)
	}
	return nil
}

// ended returns a node whose daemon has ended, or nil.
func (n *network) ended() *node {
	for _, node := range n.nodes {
		if node.daemon != nil && node.daemon.Ended() {
			return node
		}
	}
	return nil
}

// await retries check until it passes. It gives up when a daemon ends.
func (n *network) await(ctx context.Context, check func() error) error {
	for start := time.Now(); ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
		err := check()
		if err == nil {
			return nil
		}
		if node := n.ended(); node != nil {
			return fmt.Errorf("the daemon of %s ended early; its log is above", node.name)
		}
		if time.Since(start) > patience {
			return fmt.Errorf("gave up after %v: %w; --capture FILE records what the nodes sent", patience, err)
		}
	}
	return ctx.Err()
}

// follows returns nil if the nodes' next hops, or the first one's source route, lead along a path to its last node.
func (n *network) follows(ctx context.Context, path ...int) error {
	last := n.mh(path[len(path)-1])
	destination := last.name
	if n.protocol.OnDemand() { // only traffic makes a route
		from := n.mh(path[0])
		if last == n.mh(baseStation) {
			_, _ = from.ns.Ping(wiredAddress.Addr(), pingTimeout) // the routes tell how it fared
		} else {
			_, _, _ = from.ping(last)
		}
	}
	tables := make([]map[string]control.Route, len(path))
	for i, number := range path {
		var err error
		if tables[i], err = n.mh(number).routes(ctx); err != nil {
			return err
		}
	}
	source := tables[0][destination].Path
	for i, number := range path[1:] {
		route, next := tables[i][destination], n.mh(number)
		if len(source) > i {
			route.NextHop, route.Hops = source[i].Node, len(source)-i
		}
		if route.NextHop != tables[i+1][next.name].Destination || route.Hops != len(path)-1-i {
			return fmt.Errorf("%s has no route to %s through %s", n.mh(path[i]).name, destination, next.name)
		}
	}
	return nil
}
