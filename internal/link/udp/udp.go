// Package udp is the link over IP: one socket, which the node takes for an Ethernet with its peers on it.
// docs/internals/udp.md gives the reasons and the bytes.
package udp

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const (
	// Name stands for the link wherever an interface's name would.
	Name = "udp"
	// MTU makes a datagram fit 1500 bytes over IPv6, and so also PPPoE over IPv4. The node finds narrower paths by its probes.
	MTU = 1500 - 40 - 8 - overhead

	// controlLimit is the most control frames that wait for the node.
	controlLimit = 1024
)

// Config describes a Link.
type Config struct {
	Listen Address
	Mesh   string
	// Addr is the link address, by which peers know this node.
	Addr      frame.MAC
	EtherType uint16
	SlowAES   bool
	// Wake is called when a control frame waits, or there is a new problem. It must not block.
	Wake func()
	// LookUp finds the addresses of a Target's name.
	LookUp func(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// A Link is safe from any goroutine. Its frames are whole Ethernet frames, and are sent through a Batch.
type Link struct {
	config  Config
	socket  *socket
	start   time.Time
	table   table
	dialer  dialer
	control chan stamped
	drops   drops

	watchersMu sync.Mutex
	watchers   atomic.Pointer[[]*Watcher]
}

type stamped struct {
	frame   []byte
	arrived time.Time
}

type drops struct {
	refused, replayed, peerLimit, noPeer, sendFailed, sendQueueFull, controlQueueFull atomic.Uint64
}

// Open binds the socket. The Link needs SetKeys before all else.
func Open(config Config) (*Link, error) {
	s, err := openSocket(config.Listen)
	if err != nil {
		return nil, err
	}
	l := &Link{config: config, socket: s, start: time.Now(), control: make(chan stamped, controlLimit)}
	l.table.init(config, &l.drops)
	l.dialer.link, l.dialer.poked = l, make(chan struct{}, 1)
	l.watchers.Store(new([]*Watcher))
	return l, nil
}

// Close ends ReadData.
func (l *Link) Close() error { return l.socket.fd.Close() }

func (l *Link) now() time.Duration { return time.Since(l.start) }

// SetKeys takes the mesh's keys, of which the first is for sending. Sessions under a key that stays are not disturbed.
func (l *Link) SetKeys(keys []l2mesh.Key) {
	l.table.setKeys(keys)
	l.dialer.poke()
}

// ReadData waits for datagrams, and lends the data frames of a batch to handle, which may rewrite them. It keeps control
// frames for ReadControl, and reports false once the Link is closed. Only one goroutine may call it.
func (l *Link) ReadData(handle func(b []byte)) bool {
	var arrived time.Time
	err := l.socket.read(func(from endpoint, datagram []byte) {
		if arrived.IsZero() {
			arrived = time.Now()
		}
		b, answer := l.table.receive(arrived.Sub(l.start), from, datagram)
		if answer.datagram != nil {
			_ = l.send(answer.to, answer.datagram, 0) // the other end tries again
			l.dialer.poke()
		}
		if len(b) == 0 {
			return
		}
		l.show(b, false)
		if t, _, _ := frame.Peek(b[frame.EthernetHeaderLen:]); t != frame.TypeSignedControl && t != frame.TypeControl {
			handle(b)
			return
		}
		select {
		case l.control <- stamped{append([]byte(nil), b...), l.socket.stamp()}:
		default:
			l.drops.controlQueueFull.Add(1)
		}
		l.config.Wake()
	})
	return err == nil
}

// ReadControl takes a control frame into b, if one is waiting. Its time of arrival is by the wall clock.
func (l *Link) ReadControl(b []byte) (frame []byte, arrived time.Time, ok bool) {
	select {
	case s := <-l.control:
		return b[:copy(b, s.frame)], s.arrived, true
	default:
		return nil, arrived, false
	}
}

// send sends one datagram, or a run of them that are each segment bytes long but for the last. It counts what cannot go.
func (l *Link) send(to endpoint, datagrams []byte, segment int) error {
	unsent, err := l.socket.send(to, datagrams, segment)
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.ENOBUFS) {
		l.drops.sendQueueFull.Add(uint64(unsent))
	} else if err != nil {
		l.drops.sendFailed.Add(uint64(unsent))
	}
	return err
}

// Drops counts the datagrams and frames lost so far, by reason.
func (l *Link) Drops() map[string]uint64 {
	d := &l.drops
	return map[string]uint64{
		"udp_refused": d.refused.Load(), "udp_replayed": d.replayed.Load(), "udp_peer_limit": d.peerLimit.Load(),
		"link_lost": d.noPeer.Load(), "link_send_failed": d.sendFailed.Load(), "link_send_queue_full": d.sendQueueFull.Load(),
		"link_control_queue_full": d.controlQueueFull.Load(), "link_data_queue_full": l.socket.overflows(),
	}
}
