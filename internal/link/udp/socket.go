package udp

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/rawfd"
)

const (
	// One system call reads inboxLen messages, each of which the kernel may have joined from many datagrams. A batch ends at batchDatagrams.
	inboxLen       = 8
	batchDatagrams = 64
)

// A socket takes IPv4 and IPv6, unless its address or the kernel allows only IPv4.
type socket struct {
	taken  int // datagrams in the last batch
	fd     *rawfd.FD
	family int
	port   uint16
	// segments says that the kernel cuts runs of datagrams.
	segments atomic.Bool

	inbox  *inbox
	latest notes // of the message that read is lending
}

type inbox struct {
	headers [inboxLen]unix.Mmsghdr
	vectors [inboxLen]unix.Iovec
	names   [inboxLen]unix.RawSockaddrInet6
	notes   [inboxLen]noteBuffer
	buffers [inboxLen][1 << 16]byte
}

func openSocket(a Address) (*socket, error) {
	const kind = unix.SOCK_DGRAM | unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC
	s := &socket{family: unix.AF_INET6, inbox: new(inbox)}
	if a.IP.Is4() {
		s.family = unix.AF_INET
	}
	fd, err := unix.Socket(s.family, kind, 0)
	if errors.Is(err, unix.EAFNOSUPPORT) && !a.IP.IsValid() {
		s.family = unix.AF_INET
		fd, err = unix.Socket(s.family, kind, 0)
	}
	if err == nil {
		s.fd, err = rawfd.New(fd)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open a UDP socket: %w", err)
	}
	if err = cmp.Or(s.setOptions(fd), s.bind(fd, a)); err != nil {
		s.fd.Close()
		return nil, err
	}
	return s, nil
}

func (s *socket) setOptions(fd int) error {
	type option struct{ level, name, value int }
	// The node's probes find the path's MTU, so the kernel must neither fragment nor believe ICMP.
	options := []option{{unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1}, {unix.SOL_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_PROBE}}
	if s.family == unix.AF_INET {
		options = append(options, option{unix.SOL_IP, unix.IP_PKTINFO, 1})
	} else {
		options = append(options, option{unix.SOL_IPV6, unix.IPV6_V6ONLY, 0}, option{unix.SOL_IPV6, unix.IPV6_RECVPKTINFO, 1},
			option{unix.SOL_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_PMTUDISC_PROBE})
	}
	err := cmp.Or(rawfd.BoundReceiveQueue(fd), rawfd.BoundSendQueue(fd))
	for _, o := range options {
		err = cmp.Or(err, unix.SetsockoptInt(fd, o.level, o.name, o.value))
	}
	// Without these two, each datagram is a message of its own.
	s.segments.Store(unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT, 0) == nil)
	_ = unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_GRO, 1)
	if err != nil {
		return fmt.Errorf("cannot set up a UDP socket: %w", err)
	}
	return nil
}

func (s *socket) bind(fd int, a Address) error {
	var name unix.Sockaddr = &unix.SockaddrInet6{Port: int(a.Port), Addr: a.IP.As16(), ZoneId: zoneIndex(a.IP)}
	if s.family == unix.AF_INET {
		name = &unix.SockaddrInet4{Port: int(a.Port), Addr: cmp.Or(a.IP, netip.IPv4Unspecified()).As4()}
	}
	switch err := unix.Bind(fd, name); {
	case errors.Is(err, unix.EADDRNOTAVAIL):
		return fmt.Errorf("cannot listen on %v, which is not an address of this machine; behind a router, give only the port", a)
	case err != nil:
		return fmt.Errorf("cannot listen on %v: %w; choose another port", a, err)
	}
	bound, err := unix.Getsockname(fd)
	switch bound := bound.(type) {
	case *unix.SockaddrInet4:
		s.port = uint16(bound.Port)
	case *unix.SockaddrInet6:
		s.port = uint16(bound.Port)
	}
	return err
}

// read waits for datagrams, and lends a batch of them to handle. It fails only once the socket is closed.
func (s *socket) read(handle func(from endpoint, datagram []byte)) error {
	rawfd.Moderate(s.taken, batchDatagrams)
	return s.fd.Use(func(fd int) error {
		if err := s.fd.Wait(); err != nil {
			return err
		}
		s.taken = 0
		for full := true; full && s.taken < batchDatagrams; {
			in := s.inbox
			for i := range in.headers {
				in.vectors[i] = vectorOf(in.buffers[i][:])
				in.headers[i].Hdr = headerOf(&in.vectors[i], &in.names[i], in.notes[i].bytes[:])
			}
			messages, _ := rawfd.Exchange(unix.SYS_RECVMMSG, fd, in.headers[:]) // an error is about one datagram at most
			for i, header := range in.headers[:messages] {
				s.latest = parseNotes(in.notes[i].bytes[:header.Hdr.Controllen])
				from := endpointOf(&in.names[i], s.latest.local)
				segment := cmp.Or(s.latest.segment, len(in.buffers[i]))
				for datagram := range slices.Chunk(in.buffers[i][:header.Len], segment) {
					handle(from, datagram)
				}
				s.taken += max(int(header.Len)/segment, 1) // also for an empty one
			}
			full = messages == inboxLen
		}
		return nil
	})
}

// stamp returns when the datagram that read is lending arrived, by the wall clock.
func (s *socket) stamp() time.Time { return time.Unix(s.latest.arrived.Unix()) }

func vectorOf(b []byte) unix.Iovec {
	vector := unix.Iovec{Base: &b[0]}
	vector.SetLen(len(b))
	return vector
}

func headerOf(vector *unix.Iovec, name *unix.RawSockaddrInet6, notes []byte) unix.Msghdr {
	h := unix.Msghdr{Iov: vector, Iovlen: 1, Name: (*byte)(unsafe.Pointer(name)), Namelen: unix.SizeofSockaddrInet6, Control: unsafe.SliceData(notes)}
	h.SetControllen(len(notes))
	return h
}

// send takes a run of datagrams of segment bytes, or with zero a single one. It returns how many did not go.
func (s *socket) send(to endpoint, run []byte, segment int) (unsent int, err error) {
	if segment == 0 || len(run) <= segment {
		if err = s.sendMessage(to, run, 0); err != nil && to.local.IsValid() && !errors.Is(err, unix.EAGAIN) && !errors.Is(err, unix.EMSGSIZE) {
			to.local = netip.Addr{} // the machine may have lost that address
			err = s.sendMessage(to, run, 0)
		}
		if err != nil {
			unsent = 1
		}
		return unsent, err
	}
	if s.segments.Load() {
		switch err = s.sendMessage(to, run, segment); {
		case err == nil:
			return 0, nil
		case errors.Is(err, unix.EAGAIN):
			return (len(run) + segment - 1) / segment, err
		case errors.Is(err, unix.EIO): // before Linux 6.11, the interface must be able to sum
			s.segments.Store(false)
		}
	}
	err = nil
	for datagram := range slices.Chunk(run, segment) {
		failed, why := s.send(to, datagram, 0)
		unsent, err = unsent+failed, cmp.Or(why, err)
	}
	return unsent, err
}

func (s *socket) sendMessage(to endpoint, b []byte, segment int) error {
	name, ok := to.name(s.family)
	if !ok {
		return unix.EAFNOSUPPORT
	}
	var notes noteBuffer
	vector := vectorOf(b)
	header := [...]unix.Mmsghdr{{Hdr: headerOf(&vector, &name, notes.write(s.family, to.local, segment))}}
	return s.fd.Use(func(fd int) error {
		_, err := rawfd.Exchange(unix.SYS_SENDMMSG, fd, header[:])
		return err
	})
}

// overflows returns how many messages have found the socket's queue full.
func (s *socket) overflows() uint64 {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_ = s.fd.Use(func(fd int) error { // a closed socket has none
		_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_MEMINFO, uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
		return errno
	})
	return uint64(info[unix.SK_MEMINFO_DROPS])
}
