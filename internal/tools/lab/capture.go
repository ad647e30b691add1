package lab

import (
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/internal/tools/pcapng"
)

// captureLimit is how many bytes of the latest frames a capture keeps.
const captureLimit = 32 << 20

// A Frame is an Ethernet frame that was captured.
type Frame struct {
	// Time is when the kernel saw it.
	Time      time.Time
	Interface Interface
	// Data is the whole frame, with its VLAN tags in place.
	Data []byte
}

// A Capture holds the latest 32 MiB of frames from the interfaces it watches.
// It has the frames that a medium went on to lose, but not those that a cable's
// fault struck. The zero value is ready to use.
type Capture struct {
	mu       sync.Mutex
	sniffers []*sniffer
	frames   []Frame
	size     int
	missed   int
}

// Watch adds the frames that pass an existing interface in one direction, until
// the interface is deleted.
func (c *Capture) Watch(i Interface, d Direction) error {
	s, err := newSniffer(i, d)
	if err != nil {
		return fmt.Errorf("capture on %v: %w", i, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sniffers = append(c.sniffers, s)
	go s.whenReadable(func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.collect(s)
	})
	return nil
}

// Frames returns the frames up to this moment, oldest first.
func (c *Capture) Frames() []Frame {
	c.mu.Lock()
	for _, s := range c.sniffers {
		c.collect(s)
	}
	frames := slices.Clone(c.frames)
	c.mu.Unlock()
	slices.SortStableFunc(frames, func(a, b Frame) int { return a.Time.Compare(b.Time) })
	return frames
}

// Missed counts the frames that Frames lacks, because they came too fast or
// made room for newer ones. A proof that something was not sent needs zero.
func (c *Capture) Missed() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.sniffers {
		c.missed += s.dropped()
	}
	return c.missed
}

// Close ends the capture. Its frames stay readable.
func (c *Capture) Close() {
	c.mu.Lock()
	sniffers := c.sniffers
	c.sniffers = nil
	for _, s := range sniffers {
		c.collect(s)
		c.missed += s.dropped()
	}
	c.mu.Unlock()
	var closed sync.WaitGroup // Each close waits for a kernel grace period.
	for _, s := range sniffers {
		closed.Go(s.close)
	}
	closed.Wait()
}

// collect takes what a sniffer has queued. The caller holds the lock.
func (c *Capture) collect(s *sniffer) {
	s.drain(func(f Frame) {
		c.frames = append(c.frames, f)
		for c.size += len(f.Data); c.size > captureLimit; c.missed++ {
			c.size -= len(c.frames[0].Data)
			c.frames = c.frames[1:]
		}
	})
}

// Save writes the frames as pcapng, with interfaces named like "A/eth0".
func (c *Capture) Save(file io.Writer) error {
	w := pcapng.NewWriter(file, "l2mesh lab")
	for _, f := range c.Frames() {
		if err := w.Write(pcapng.Packet{Interface: f.Interface.String(), At: f.Time, Data: f.Data}); err != nil {
			return err
		}
	}
	return w.Flush()
}
