package link

import (
	"net"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/rawfd"
)

// A controlSocket is the packet socket for control frames. Its reads and writes allocate nothing.
type controlSocket struct {
	conn *packet.Conn
	raw  syscall.RawConn

	// RawConn would allocate a closure for each frame, so try uses the descriptor directly. The
	// lock keeps it from being closed, and its number from being reused, during a call.
	mu sync.RWMutex
	fd int
}

func openControlSocket(index int, etherType uint16) (*controlSocket, error) {
	program, err := filter(index, true)
	if err != nil {
		return nil, err
	}
	conn, err := packet.Listen(&net.Interface{Index: index}, packet.Raw, int(etherType), &packet.Config{Filter: program})
	if err != nil {
		return nil, err
	}
	s := &controlSocket{conn: conn}
	if s.raw, err = conn.SyscallConn(); err == nil {
		err = s.raw.Control(func(fd uintptr) { s.fd = int(fd) })
	}
	if err == nil {
		err = rawfd.BoundReceiveQueue(s.fd)
	}
	if err == nil {
		err = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_PRIORITY, controlPriority)
	}
	if err == nil {
		err = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return s, nil
}

// try makes one read or write, and fails with EAGAIN rather than wait.
func (s *controlSocket) try(syscall func(fd int, b []byte) (int, error), b []byte) (int, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return syscall(s.fd, b)
}

// readStamped is a read that also returns the kernel's time of the frame's arrival.
func readStamped(fd int, b []byte) (n int, arrived time.Time, err error) {
	var stamp struct {
		header unix.Cmsghdr
		time   unix.Timespec
	}
	vector := unix.Iovec{Base: &b[0]}
	vector.SetLen(len(b))
	message := unix.Msghdr{Iov: &vector, Iovlen: 1, Control: (*byte)(unsafe.Pointer(&stamp))}
	message.SetControllen(int(unsafe.Sizeof(stamp)))
	size, _, errno := unix.Syscall(unix.SYS_RECVMSG, uintptr(fd), uintptr(unsafe.Pointer(&message)), 0)
	if errno != 0 {
		return 0, arrived, errno
	}
	return int(size), time.Unix(stamp.time.Unix()), nil
}

// close makes every later try fail with EBADF.
func (s *controlSocket) close() {
	s.mu.Lock()
	s.fd = -1
	s.mu.Unlock()
	s.conn.Close()
}
