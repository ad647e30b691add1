package link

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/rawfd"
)

// maxDataLen has room for the largest frame that is not one of control, with its Ethernet header.
const maxDataLen = 2048 + 64

// A reader that keeps up with a transfer would wake for every few frames, and hand the host segments too few to be worth
// joining. So after a batch of denseBatch frames or more it lets the next one gather, as a card moderates its interrupts.
const (
	denseBatch = 3
	gatherTime = 100 * time.Microsecond
)

// An inbox is the memory for one batch of frames from a socket.
type inbox struct {
	messages
	frames [batchFrames][maxDataLen]byte
	taken  int // in the last batch
}

func newInbox() *inbox {
	in := new(inbox)
	for i := range in.frames {
		in.point(i, in.frames[i][:])
	}
	return in
}

// take lends handle the frames that are waiting, at most a batch. It fails with EAGAIN if none is.
func (in *inbox) take(fd int, handle func(b []byte)) error {
	frames, err := rawfd.Exchange(unix.SYS_RECVMMSG, fd, in.headers[:])
	in.taken = frames
	for i, header := range in.headers[:frames] {
		handle(in.frames[i][:header.Len:header.Len])
	}
	return err
}

// moderate sleeps if the last batch was dense, and left no frame waiting. The runtime's timers are too coarse for this.
func (in *inbox) moderate() {
	if in.taken >= denseBatch && in.taken < batchFrames {
		_ = unix.Nanosleep(new(unix.NsecToTimespec(int64(gatherTime))), nil) // a signal only shortens it
	}
}
