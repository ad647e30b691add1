package tap

import (
	"github.com/l2mesh/l2mesh/internal/host/rawfd"
	"github.com/l2mesh/l2mesh/tap/internal/offload"
)

// A Writer hands frames to the host, in order, and joins TCP segments where it can. It never
// waits for the host. Use it from one goroutine; a device may have many.
type Writer struct {
	device *Device
	drops  *Drops
	joiner *offload.Joiner // nil without offloads
}

// NewWriter returns a Writer.
func (d *Device) NewWriter(drops *Drops) *Writer {
	w := &Writer{device: d, drops: drops}
	if d.offloads {
		w.joiner = offload.NewJoiner(w.write)
	}
	return w
}

// Add takes a copy of an Ethernet frame, which the host has at the latest after Flush.
func (w *Writer) Add(frame []byte) {
	if w.joiner == nil {
		w.write(frame, 1)
	} else {
		w.joiner.Add(frame)
	}
}

// Flush hands over the frames that were waiting for others.
func (w *Writer) Flush() {
	if w.joiner != nil {
		w.joiner.Flush()
	}
}

func (w *Writer) write(b []byte, frames int) {
	err := w.device.fd.Use(func(fd int) error {
		_, err := rawfd.Write(fd, b)
		return err
	})
	if err != nil {
		w.drops.Refused.Add(uint64(frames))
	}
}
