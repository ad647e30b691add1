package link

import (
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/rawfd"
)

// maxDataLen has room for the largest frame that is not one of control, with its Ethernet header.
const maxDataLen = 2048 + 64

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
