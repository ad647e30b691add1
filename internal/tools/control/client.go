package control

import (
	"context"
	"errors"
	"fmt"
	"strings"
)

// ErrNoAnswer is in the error of a call to a daemon that is there, and hangs or is not understood.
var ErrNoAnswer = errors.New("no answer from the daemon")

// A Client asks a daemon in the network namespace of the calling thread. It keeps no connection.
type Client struct {
	// TAP picks the daemon. Empty means the only one.
	TAP string
	// Doubt, if set, is told when the socket's holder is another user who could not run a node.
	Doubt func(holder Peer)
}

// Status asks for the daemon's summary.
func (c Client) Status(ctx context.Context) (Status, error) { return get[Status](ctx, c, statusPath) }

// Neighbors asks for the nodes that the daemon hears.
func (c Client) Neighbors(ctx context.Context) ([]Neighbor, error) {
	return get[[]Neighbor](ctx, c, neighborsPath)
}

// Routes asks for the reachable nodes.
func (c Client) Routes(ctx context.Context) ([]Route, error) { return get[[]Route](ctx, c, routesPath) }

// Hosts asks for the IP addresses of the reachable nodes.
func (c Client) Hosts(ctx context.Context) ([]Host, error) { return get[[]Host](ctx, c, hostsPath) }

// Topology has the daemon ask all nodes for their neighbors, unless it has just done so.
func (c Client) Topology(ctx context.Context) (Topology, error) {
	return get[Topology](ctx, c, topologyPath)
}

// Reload has the daemon read its configuration and key file again.
func (c Client) Reload(ctx context.Context) (Reloaded, error) {
	return call[Reloaded](ctx, c, methodPost, reloadPath, nil, 0)
}

// Echo has the daemon send one echo, and wait for the reply.
func (c Client) Echo(ctx context.Context, r EchoRequest) (Echo, error) {
	return call[Echo](ctx, c, methodPost, echoPath, encode(r), r.takes())
}

// Speed has the daemon run a speed test.
func (c Client) Speed(ctx context.Context, r SpeedRequest) (Speed, error) {
	return call[Speed](ctx, c, methodPost, speedPath, encode(r), r.takes())
}

// pick returns the TAP whose daemon is to be asked.
func (c Client) pick() (string, error) {
	if c.TAP != "" {
		return c.TAP, nil
	}
	taps, err := running()
	switch {
	case err != nil:
		return "", err
	case len(taps) == 0:
		return "", errors.New("no daemon is running in this network namespace; start one with: sudo l2mesh up IFACE")
	case len(taps) > 1:
		return "", fmt.Errorf("several daemons are running, on %s; pick one with --tap", strings.Join(taps, ", "))
	}
	return taps[0], nil
}

func notRunning(tap string) error {
	if taps, _ := running(); len(taps) > 0 {
		return fmt.Errorf("no daemon is running on %s; give --tap one of: %s", tap, strings.Join(taps, ", "))
	}
	return fmt.Errorf("no daemon is running on %s; start one with: sudo l2mesh up --tap %[1]s IFACE", tap)
}
