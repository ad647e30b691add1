package link

import (
	"sync"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/rawfd"
)

// A lane is a frame.Class, or floodLane. Each has a socket to send on, for the sake of its priority and
// so that one cannot use up another's buffer.
type lane uint8

const (
	floodLane = lane(frame.Background) + 1
	lanes     = floodLane + 1
)

// A queueing discipline reads the low four bits of a priority, and Wi-Fi takes 256 and more as an
// 802.1d priority. These mean the same to both. bpf/queue.h of package kernelpath repeats those of the classes.
var priorities = [lanes]int{frame.Background: 256 + 1, frame.Video: 256 + 4, frame.Voice: 256 + 6}

const controlPriority = 256 + 7

// senders holds a socket for each lane. They receive nothing.
type senders []int

func openSenders(index int) (s senders, err error) {
	for _, priority := range priorities {
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return s, err
		}
		s = append(s, fd)
		if err = rawfd.BoundSendQueue(fd); err == nil {
			err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, priority)
		}
		if err == nil {
			err = unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: index})
		}
		if err != nil {
			return s, err
		}
	}
	return s, nil
}

// close closes them side by side, since the kernel takes many milliseconds for each.
func (s senders) close() {
	var closing sync.WaitGroup
	for _, fd := range s {
		closing.Go(func() { unix.Close(fd) })
	}
	closing.Wait()
}
