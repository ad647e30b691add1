package link

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// batchFrames is the most frames that are read, or sent, in one system call.
const batchFrames = 64

// messages describes a batch of frames to the kernel.
type messages struct {
	vectors [batchFrames]unix.Iovec
	headers [batchFrames]unix.Mmsghdr
	marks   [batchFrames]markOption
}

type markOption struct {
	header unix.Cmsghdr
	mark   uint32
}

// mark gives message i a firewall mark, or with zero none.
func (m *messages) mark(i int, mark uint32) {
	header, option := &m.headers[i].Hdr, &m.marks[i]
	if header.SetControllen(0); mark != 0 {
		*option = markOption{unix.Cmsghdr{Level: unix.SOL_SOCKET, Type: unix.SO_MARK}, mark}
		option.header.SetLen(unix.CmsgLen(int(unsafe.Sizeof(mark))))
		header.Control = (*byte)(unsafe.Pointer(option))
		header.SetControllen(int(unsafe.Sizeof(*option)))
	}
}

// point makes b, which is not empty, the buffer of message i.
func (m *messages) point(i int, b []byte) {
	m.vectors[i].Base, m.headers[i].Hdr.Iov = &b[0], &m.vectors[i]
	m.vectors[i].SetLen(len(b))
	m.headers[i].Hdr.SetIovlen(1)
}
