package link

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

// MaxFrameLen is the size of a buffer that holds any mesh frame with its Ethernet header.
const MaxFrameLen = frame.EthernetHeaderLen + frame.MaxLen

// A Conn is the sockets of a link: one for control frames and others for the rest, so that
// data never fills a queue that control needs. It is safe from any number of goroutines, and its
// frames are whole Ethernet frames. Data is sent through a Batch.
type Conn struct {
	control *controlSocket
	data    *dataSocket
	drops   *drops
	// suspect asks for a look at the interface.
	suspect func()
	// broken says that the sockets must be opened anew.
	broken atomic.Bool
}

func openConn(index int, etherType uint16, drops *drops, suspect func()) (*Conn, error) {
	control, err := openControlSocket(index, etherType)
	if err != nil {
		return nil, err
	}
	data, err := openDataSocket(index, etherType)
	if err != nil {
		control.close()
		return nil, err
	}
	return &Conn{control: control, data: data, drops: drops, suspect: suspect}, nil
}

// SendControl sends a frame ahead of data. It never waits: a frame that cannot go is counted.
func (c *Conn) SendControl(b []byte) {
	if _, err := c.control.try(unix.Write, b); err != nil {
		c.countUnsent(1, err)
	}
}

// FloodBacklog returns how much of their socket's memory the floods take that the link has yet to send.
func (c *Conn) FloodBacklog() (bytes int) { return c.data.backlog(floodLane) }

func isFull(err error) bool { return errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.ENOBUFS) }

func (c *Conn) countUnsent(frames int, err error) {
	switch {
	case errors.Is(err, unix.EAGAIN):
		c.drops.sendQueueFull.Add(uint64(frames))
	case errors.Is(err, unix.ENXIO), errors.Is(err, unix.ENETDOWN):
		c.drops.sendFailed.Add(uint64(frames))
		c.fail()
	case errors.Is(err, unix.ENOBUFS):
		// The queueing discipline is full, or the driver has lost its carrier. The kernel may hold back
		// that news for a second, so this can be the first sign.
		c.drops.sendQueueFull.Add(uint64(frames))
		c.suspect()
	default:
		c.drops.sendFailed.Add(uint64(frames))
		c.suspect()
	}
}

// ReadControl takes a control frame into b, if one is waiting. Its time of arrival is by the wall clock.
func (c *Conn) ReadControl(b []byte) (frame []byte, arrived time.Time, ok bool) {
	n, err := c.control.try(func(fd int, b []byte) (n int, err error) {
		n, arrived, err = readStamped(fd, b)
		return n, err
	}, b)
	if err != nil && !errors.Is(err, unix.EAGAIN) {
		c.fail()
	}
	return b[:n], arrived, err == nil
}

// WatchControl calls arrived at once and after each arrival of control frames, until the Conn is
// closed or broken. It reads none, so that their reader can see for itself that none is waiting.
func (c *Conn) WatchControl(arrived func()) {
	_ = c.control.raw.Read(func(uintptr) bool { // it ends only by an error
		arrived()
		return false
	})
	c.fail()
}

// ReadData waits for any other frames, and lends a batch of them to handle, which may rewrite them.
// It reports false once the Conn is closed or broken. Only one goroutine may call it.
func (c *Conn) ReadData(handle func(b []byte)) bool {
	err := c.data.read(handle)
	if err != nil {
		c.fail()
	}
	return err == nil
}

// Broken reports whether the Conn is closed, or about to be.
func (c *Conn) Broken() bool { return c.broken.Load() }

func (c *Conn) fail() {
	if !c.broken.Swap(true) {
		c.suspect()
	}
}

// countOverflows moves the kernel's counts of frames that found a queue full into ours.
func (c *Conn) countOverflows() {
	if stats, err := c.control.conn.Stats(); err == nil {
		c.drops.controlQueueFull.Add(uint64(stats.Drops))
	}
	c.drops.dataQueueFull.Add(c.data.overflows())
}

// close closes the sockets in the background, since the kernel takes many milliseconds for each.
func (c *Conn) close(closing *sync.WaitGroup) {
	c.broken.Store(true)
	c.countOverflows()
	closing.Go(c.control.close)
	closing.Go(c.data.close)
}
