package tap

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/memory"
	"github.com/l2mesh/l2mesh/internal/host/rawfd"
	"github.com/l2mesh/l2mesh/tap/internal/offload"
)

const (
	// readBatch is the most packets that a Read takes from the host.
	readBatch = 64
	// backlogLimit packets take 2 MiB.
	backlogLimit = 32
)

// A Reader takes the frames that the host sends. Use it from one goroutine, and only one on a device.
type Reader struct {
	device   *Device
	drops    *Drops
	splitter *offload.Splitter
	backlog  *offload.Backlog
}

// NewReader returns a Reader whose frames have headroom bytes before them, and at least tailroom
// bytes of spare capacity after.
func (d *Device) NewReader(headroom, tailroom int, drops *Drops) *Reader {
	backlog := &offload.Backlog{Limit: memory.Fit(backlogLimit)}
	return &Reader{device: d, drops: drops, splitter: offload.NewSplitter(headroom, tailroom), backlog: backlog}
}

// Read waits for Ethernet frames, and lends a batch of them to handle, each at buf[headroom:]. Frames of other flows may
// overtake a TCP transfer's. Handle may overwrite buf to its capacity. Read fails once the device is closed or deleted.
func (r *Reader) Read(handle func(buf []byte)) error {
	return r.device.fd.Use(func(fd int) error {
		for packets := 0; packets < readBatch && !r.backlog.Full(); {
			waits := packets == 0 && r.backlog.Empty()
			if waits {
				if err := r.device.fd.Wait(); err != nil {
					return err
				}
			}
			n, err := r.readPacket(fd)
			if errors.Is(err, unix.EAGAIN) {
				if waits {
					continue
				}
				break
			}
			if err != nil {
				return err
			}
			if packets++; !r.backlog.Hold(r.splitter, n) {
				r.count(r.splitter.Split(n, handle))
			}
		}
		if !r.backlog.Empty() {
			r.count(r.backlog.SplitOldest(r.splitter, handle))
		}
		return nil
	})
}

func (r *Reader) count(frames int) {
	if frames == 0 {
		r.drops.Malformed.Add(1)
	}
}

func (r *Reader) readPacket(fd int) (int, error) {
	b := r.splitter.Buffer()
	if r.device.offloads {
		n, err := rawfd.Read(fd, b)
		if errors.Is(err, unix.EINVAL) { // the kernel dropped a packet that no header can describe
			return 0, nil
		}
		return n, err
	}
	clear(b[:offload.HeaderLen])
	n, err := rawfd.Read(fd, b[offload.HeaderLen:])
	return offload.HeaderLen + n, err
}
