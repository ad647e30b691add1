package daemon

import (
	"time"

	"github.com/l2mesh/l2mesh/internal/link"
	"github.com/l2mesh/l2mesh/internal/link/udp"
	"github.com/l2mesh/l2mesh/l2mesh"
	"github.com/l2mesh/l2mesh/tap"
)

// A batchSink is the Sink of one goroutine. It collects what a batch of frames leads to, until flush.
type batchSink struct {
	path  *datapath
	links link.Batch
	udp   udp.Batch

	device *tap.Device
	host   *tap.Writer // of device; made on first use, which a relay may never see

	batchTime time.Duration // zero between batches
	wake      bool
}

// now returns the time of the batch, so that a frame costs no look at the clock.
func (o *batchSink) now() time.Duration {
	if o.batchTime == 0 {
		o.batchTime = o.path.clock.now()
	}
	return o.batchTime
}

func (o *batchSink) Send(id l2mesh.LinkID, b []byte) {
	if id == udpLinkID {
		o.udp.Add(o.path.udp, b)
	} else if conn := o.path.conn(id); conn != nil {
		o.links.Add(conn, b)
	}
}

func (o *batchSink) Deliver(b []byte) {
	device := o.path.tap.Load()
	if device == nil {
		if !o.path.relayOnly {
			o.path.tapDrops.Refused.Add(1)
		}
		return
	}
	if device != o.device {
		o.flush()
		o.device, o.host = device, device.NewWriter(&o.path.tapDrops)
	}
	o.host.Add(b)
}

func (o *batchSink) FloodBacklog(id l2mesh.LinkID) int { return o.path.FloodBacklog(id) }

// Wake waits for flush, since waking a thread takes longer than sending a frame.
func (o *batchSink) Wake() { o.wake = true }

func (o *batchSink) flush() {
	o.links.Flush()
	o.udp.Flush()
	if o.host != nil {
		o.host.Flush()
	}
	if o.wake {
		o.path.Wake()
	}
	o.batchTime, o.wake = 0, false
}
