// Package rawfd shares a file descriptor among goroutines, and keeps it out of the Go runtime's
// poller while it is busy.
//
// That poller wakes an idle thread for every frame that arrives on a descriptor or leaves it, even
// while the reader is at work, which costs more than forwarding the frame. So a busy reader that has
// nothing to do sleeps in its own thread. Sparse frames come through the poller, and wake one thread.
package rawfd

import (
	"errors"
	"os"
	"runtime"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// patience is how long a reader keeps its thread before it turns to the runtime's poller. It must
// be short: a garbage collection that starts just as a thread enters a system call can hold up the
// whole program until that call returns.
const patience = 10 * time.Millisecond

// An FD is a non-blocking descriptor. One goroutine may Wait; the rest is safe from any. Use and
// Wait allocate nothing.
type FD struct {
	fd int
	// users is read-locked during each use, and locked for good by Close.
	users sync.RWMutex

	// proxy is an epoll instance in the runtime's poller. It watches fd unless that is busy.
	proxy    *os.File
	rawProxy syscall.RawConn
	check    func(proxy uintptr) (done bool)
	watched  bool
	slept    bool // in the present wait for the proxy
}

// New takes over a descriptor. It closes it on failure.
func New(fd int) (*FD, error) {
	proxy, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		unix.Close(fd)
		return nil, err
	}
	err = unix.SetNonblock(proxy, true)
	d := &FD{fd: fd, proxy: os.NewFile(uintptr(proxy), "epoll")}
	if d.check = d.checkProxy; err == nil {
		d.rawProxy, err = d.proxy.SyscallConn()
	}
	if err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

// Use calls f with the descriptor, which stays open until f returns. Calls may nest. Once Close has
// been called, it returns os.ErrClosed instead.
func (d *FD) Use(f func(fd int) error) error {
	if !d.users.TryRLock() {
		return os.ErrClosed
	}
	defer d.users.RUnlock()
	return f(d.fd)
}

// Wait returns when there may be something to read, or an error for a read to report.
func (d *FD) Wait() error {
	return d.Use(func(fd int) error {
		if !d.watched {
			polled, timeout := [...]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, unix.NsecToTimespec(int64(patience))
			if ready, _ := unix.Ppoll(polled[:], &timeout, nil); ready > 0 { // the proxy serves after an error too
				return nil
			}
		}
		d.slept = false
		err := d.rawProxy.Read(d.check)
		if !d.watched {
			// This may be the thread that watched the runtime's poller. Yielding starts another in its
			// place, or all other descriptors and timers would go unwatched while it sleeps in Ppoll.
			runtime.Gosched()
		}
		return err
	})
}

// checkProxy is called before a wait for the proxy, and after it. A descriptor that is ready before is busy.
func (d *FD) checkProxy(proxy uintptr) (done bool) {
	switch {
	case d.slept:
		return true
	case !d.watched:
		if d.watched = unix.EpollCtl(int(proxy), unix.EPOLL_CTL_ADD, d.fd, &unix.EpollEvent{Events: unix.EPOLLIN}) == nil; !d.watched {
			return true
		}
	case d.ready():
		d.watched = false
		_ = unix.EpollCtl(int(proxy), unix.EPOLL_CTL_DEL, d.fd, nil) // it fails only if there was no watch
		return true
	}
	d.slept = true
	return false
}

func (d *FD) ready() bool {
	polled, timeout := unix.PollFd{Fd: int32(d.fd), Events: unix.POLLIN}, unix.Timespec{}
	ready, _, _ := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&polled)), 1, uintptr(unsafe.Pointer(&timeout)), 0, 0, 0)
	return ready != 0
}

// Read reads from a non-blocking descriptor into b, which is not empty. Unlike package unix it does not
// tell the runtime, which would wake its monitor thread for a sparse frame.
func Read(fd int, b []byte) (int, error) { return transfer(unix.SYS_READ, fd, b) }

// Write is like Read.
func Write(fd int, b []byte) (int, error) { return transfer(unix.SYS_WRITE, fd, b) }

func transfer(call uintptr, fd int, b []byte) (int, error) {
	n, _, errno := unix.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)))
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// Close ends a Wait, waits for every Use, and closes the descriptor.
func (d *FD) Close() error {
	if errors.Is(d.proxy.Close(), os.ErrClosed) {
		return os.ErrClosed
	}
	d.users.Lock()
	return unix.Close(d.fd)
}
