// Package capture records the mesh frames on a node's links, and all frames on its TAP.
//
// It uses one packet socket for all protocols. That sees a frame before the tc hook at which the kernel
// path takes it, and keeps the order of frames on different interfaces.
package capture

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mdlayher/socket"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/memory"
	"github.com/l2mesh/l2mesh/internal/host/netwatch"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

// This is the room for frames that wait for the reader, in the socket and from Add. Further ones are missed, and counted.
const queueBytes, addedLimit = 8 << 20, 4096

// Config says what to record. The interfaces may come and go.
type Config struct {
	Links     []string
	EtherType uint16
	// TAP, unless it is empty, is recorded too.
	TAP string
}

// A Recording is a control.Recording. Use it from one goroutine, but for Add.
type Recording struct {
	config Config
	ctx    context.Context
	conn   *socket.Conn
	names  atomic.Pointer[map[int]string] // of the interfaces, by index
	data   []byte
	added  chan control.Captured
	missed atomic.Uint32

	stop      context.CancelFunc
	following sync.WaitGroup
	// listener keeps the TAP with the index promiscuous.
	listener      io.Closer
	listenerIndex int
}

// Start records in the network namespace of the process, until ctx ends or Close is called.
func Start(ctx context.Context, config Config) (*Recording, error) {
	watcher, err := netwatch.Open(netwatch.Interfaces)
	if err != nil {
		return nil, err
	}
	r := newRecording(ctx, config)
	if err := r.open(); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot capture: %w", err), watcher.Close(), r.Close())
	}
	r.following.Go(func() {
		defer r.stop()
		defer watcher.Close()
		_ = watcher.Follow(r.ctx, func() bool { return r.look() == nil }) // a failure ends the capture
	})
	return r, nil
}

func newRecording(ctx context.Context, config Config) *Recording {
	r := &Recording{config: config, data: make([]byte, control.MaxCaptured), added: make(chan control.Captured, addedLimit)}
	r.ctx, r.stop = context.WithCancel(ctx)
	return r
}

// open binds last, so that no frame arrives before the filter.
func (r *Recording) open() (err error) {
	if r.conn, err = socket.Socket(unix.AF_PACKET, unix.SOCK_RAW, 0, "capture", nil); err != nil {
		return err
	}
	if err := errors.Join(r.conn.SetReadBuffer(memory.Fit(queueBytes)), askForNotes(r.conn), r.look()); err != nil {
		return err
	}
	allProtocols := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	return r.conn.Bind(&unix.SockaddrLinklayer{Protocol: allProtocols})
}

// Add records a copy of a frame from a link that is no interface. It never blocks.
func (r *Recording) Add(link string, b []byte, sent bool) {
	select {
	case r.added <- control.Captured{At: time.Now(), Interface: link, Sent: sent, Data: bytes.Clone(b), Length: len(b)}:
		r.interrupt()
	default:
		r.missed.Add(1)
	}
}

// interrupt makes Next look again.
func (r *Recording) interrupt() { _ = r.conn.SetReadDeadline(time.Unix(1, 0)) } // it fails only once closed

// Next implements control.Recording.
func (r *Recording) Next(idle func() error) (c control.Captured, err error) {
	raw, err := r.conn.SyscallConn()
	if err != nil {
		return c, err
	}
	defer context.AfterFunc(r.ctx, r.interrupt)()
	closed := os.ErrDeadlineExceeded
	for errors.Is(closed, os.ErrDeadlineExceeded) {
		if err = cmp.Or(r.conn.SetReadDeadline(time.Time{}), r.ctx.Err()); err != nil {
			return c, err
		}
		closed = raw.Read(func(fd uintptr) (done bool) {
			if c, err = r.receive(int(fd)); !errors.Is(err, unix.EAGAIN) {
				return true
			}
			select {
			case c = <-r.added:
				err = nil
				return true
			default:
				err = idle()
				return err != nil
			}
		})
	}
	c.Missed = r.missed.Load()
	return c, errors.Join(closed, err)
}

func (r *Recording) receive(fd int) (control.Captured, error) {
	var messages [notesLen]byte
	length, messagesLen, _, from, err := unix.Recvmsg(fd, r.data, messages[:], unix.MSG_TRUNC)
	if err != nil {
		return control.Captured{}, err
	}
	if stats, err := unix.GetsockoptTpacketStats(fd, unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
		r.missed.Add(stats.Drops)
	}
	n := parseNotes(messages[:messagesLen])
	length = n.restoreTag(r.data, length)
	c := control.Captured{At: n.at, Data: r.data[:min(length, len(r.data))], Length: length}
	if link, ok := from.(*unix.SockaddrLinklayer); ok {
		c.Interface, c.Sent = (*r.names.Load())[link.Ifindex], link.Pkttype == unix.PACKET_OUTGOING
	}
	return c, nil
}

// Close ends the recording.
func (r *Recording) Close() error {
	r.stop()
	r.following.Wait()
	r.stopListening()
	if r.conn == nil {
		return nil
	}
	return r.conn.Close()
}
