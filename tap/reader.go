package tap

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/rawfd"
	"github.com/l2mesh/l2mesh/tap/internal/offload"
)

// readBatch is the number of frames after which a Read takes no more from the host.
const readBatch = 64

// A Reader takes the frames that the host sends. Use it from one goroutine, and only one on a device.
type Reader struct {
	device   *Device
	drops    *Drops
	splitter *offload.Splitter
}

// NewReader returns a Reader whose frames have headroom bytes before them, and at least tailroom
// bytes of spare capacity after.
func (d *Device) NewReader(headroom, tailroom int, drops *Drops) *Reader {
	return &Reader{device: d, drops: drops, splitter: offload.NewSplitter(headroom, tailroom)}
}

// Read waits for Ethernet frames, and lends a batch of them to handle, each at buf[headroom:].
// Handle may overwrite buf to its capacity. Read fails once the device is closed or deleted.
func (r *Reader) Read(handle func(buf []byte)) error {
	return r.device.fd.Use(func(fd int) error {
		for frames := 0; frames < readBatch; {
			if frames == 0 {
				if err := r.device.fd.Wait(); err != nil {
					return err
				}
			}
			n, err := r.readPacket(fd)
			switch idle := errors.Is(err, unix.EAGAIN); {
			case idle && frames == 0:
				continue
			case idle:
				return nil
			case err != nil:
				return err
			}
			found := r.splitter.Split(n, handle)
			if found == 0 {
				r.drops.Malformed.Add(1)
			}
			frames += max(found, 1)
		}
		return nil
	})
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
