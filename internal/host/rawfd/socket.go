package rawfd

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/memory"
)

// socketBuffer bounds a socket's queue. The kernel doubles it for its own overhead, which leaves room
// for about 900 full frames.
const socketBuffer = 1 << 20

// leastSocketBuffer is for machines with little memory. It holds two whole TCP segments of 64 KiB.
const leastSocketBuffer = 128 << 10

// BoundReceiveQueue gives a socket the room of a link.
func BoundReceiveQueue(fd int) error { return setBuffer(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF) }

// BoundSendQueue does so for sending.
func BoundSendQueue(fd int) error { return setBuffer(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF) }

func setBuffer(fd, forced, plain int) error {
	size := max(memory.Fit(socketBuffer), leastSocketBuffer)
	// Only the machine's own root may exceed net.core.rmem_max and wmem_max.
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, size) == nil {
		return nil
	}
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, plain, size)
}

// Exchange calls recvmmsg or sendmmsg, which go on until a message fails. It returns an error only
// if that is the first. Like Read, it does not tell the runtime.
func Exchange(call uintptr, fd int, headers []unix.Mmsghdr) (done int, err error) {
	n, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&headers[0])), uintptr(len(headers)), 0, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// Moderate sleeps for a moment if a reader's last batch took several frames, but fewer than the most. A reader that keeps up with a
// transfer would else wake for every few, and give the host too few segments to be worth joining. Cards moderate interrupts likewise.
func Moderate(taken, most int) {
	const several, moment = 3, 100 * time.Microsecond // too short for the runtime's timers
	if taken >= several && taken < most {
		_ = unix.Nanosleep(new(unix.NsecToTimespec(int64(moment))), nil) // a signal only shortens it
	}
}
