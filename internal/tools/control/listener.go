package control

import (
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

// maxConnections bounds the open control connections. Past it, the user who has most loses their
// oldest, so that idle connections lock nobody out.
const maxConnections = 64

// Listen opens the control socket of a TAP. Only one process in a network namespace can hold it,
// which makes it the lock against a second daemon.
func Listen(tap string) (net.Listener, error) {
	socket, err := net.ListenUnix("unix", socketAddress(tap))
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, fmt.Errorf("l2mesh is already running on %s%s; stop it first, or give this one another --tap and --mesh", tap, holder(tap))
	}
	if err != nil {
		return nil, fmt.Errorf("open the control socket: %w", err)
	}
	return &listener{UnixListener: socket}, nil
}

// Reserve keeps a second daemon in this network namespace from running the same node on another TAP.
func Reserve(node frame.MAC) (io.Closer, error) {
	socket, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Net: "unixgram", Name: "@l2mesh-node/" + node.String()})
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, fmt.Errorf("l2mesh is already running as node %s; stop it first, or give this one another --mesh", node)
	}
	if err != nil {
		return nil, fmt.Errorf("reserve the node's MAC: %w", err)
	}
	return socket, nil
}

// holder names the process that has a TAP's control socket, if the kernel tells.
func holder(tap string) string {
	conn, err := net.DialUnix("unix", nil, socketAddress(tap))
	if err != nil {
		return ""
	}
	defer conn.Close()
	peer, err := peerOf(conn)
	if err != nil || peer.PID == 0 {
		return ""
	}
	return fmt.Sprintf(" (process %d of user %d)", peer.PID, peer.UID)
}

// A listener keeps at most maxConnections open.
type listener struct {
	*net.UnixListener

	mu   sync.Mutex
	open []*connection // oldest first
}

// A connection knows its peer, and leaves its listener's list when it is closed.
type connection struct {
	net.Conn
	peer     Peer
	listener *listener
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		conn, err := l.AcceptUnix()
		if err != nil {
			return nil, err
		}
		peer, err := peerOf(conn)
		if err != nil {
			conn.Close()
			continue
		}
		accepted := &connection{Conn: conn, peer: peer, listener: l}
		if evicted := l.admit(accepted); evicted != nil {
			evicted.Close()
		}
		return accepted, nil
	}
}

// admit lists c, and returns the connection that must close to make room, if any.
func (l *listener) admit(c *connection) *connection {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open = append(l.open, c)
	if len(l.open) <= maxConnections {
		return nil
	}
	held := map[uint32]int{}
	for _, open := range l.open {
		held[open.peer.UID]++
	}
	// Of several that are equal, MaxFunc returns the first.
	return slices.MaxFunc(l.open, func(a, b *connection) int { return held[a.peer.UID] - held[b.peer.UID] })
}

func (c *connection) Close() error {
	l := c.listener
	l.mu.Lock()
	l.open = slices.DeleteFunc(l.open, func(open *connection) bool { return open == c })
	l.mu.Unlock()
	return c.Conn.Close()
}
