package link

import (
	"encoding/binary"
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/rawfd"
)

// A dataSocket is the packet socket that receives all but control frames, with those that send them.
// Package packet would put it into the runtime's poller.
type dataSocket struct {
	fd      *rawfd.FD
	inbox   *inbox
	senders senders // open while fd is
}

func openDataSocket(index int, etherType uint16) (*dataSocket, error) {
	// With no protocol yet, it receives nothing before the filter is in place.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	s := &dataSocket{inbox: newInbox()}
	if s.fd, err = rawfd.New(fd); err != nil {
		return nil, err
	}
	if err = attachDataFilter(fd, index); err == nil {
		err = rawfd.BoundReceiveQueue(fd)
	}
	if err == nil {
		protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, etherType))
		err = unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: protocol, Ifindex: index})
	}
	if err == nil {
		s.senders, err = openSenders(index)
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func attachDataFilter(fd, index int) error {
	program, err := filter(index, false)
	if err != nil {
		return err
	}
	var code []unix.SockFilter
	for _, i := range program {
		code = append(code, unix.SockFilter{Code: i.Op, Jt: i.Jt, Jf: i.Jf, K: i.K})
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(code)), Filter: &code[0]})
}

// read waits for frames, and lends a batch of them to handle.
func (s *dataSocket) read(handle func(b []byte)) error {
	rawfd.Moderate(s.inbox.taken, batchFrames)
	return s.fd.Use(func(fd int) error {
		for {
			if err := s.fd.Wait(); err != nil {
				return err
			}
			if err := s.inbox.take(fd, handle); !errors.Is(err, unix.EAGAIN) {
				return err
			}
		}
	})
}

func (s *dataSocket) send(l lane, messages []unix.Mmsghdr) (sent int, err error) {
	err = s.fd.Use(func(int) error {
		sent, err = rawfd.Exchange(unix.SYS_SENDMMSG, s.senders[l], messages)
		return err
	})
	return sent, err
}

func (s *dataSocket) backlog(l lane) (bytes int) {
	_ = s.fd.Use(func(int) error { // a closed socket has none
		queued, err := unix.IoctlGetUint32(s.senders[l], unix.SIOCOUTQ)
		bytes = int(queued)
		return err
	})
	return bytes
}

// overflows returns how many frames have found the queue full since the last call.
func (s *dataSocket) overflows() (frames uint64) {
	_ = s.fd.Use(func(fd int) error { // a closed socket has none
		stats, err := unix.GetsockoptTpacketStats(fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
		if err == nil {
			frames = uint64(stats.Drops)
		}
		return err
	})
	return frames
}

func (s *dataSocket) close() {
	if !errors.Is(s.fd.Close(), os.ErrClosed) {
		s.senders.close()
	}
}
