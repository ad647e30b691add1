package lab

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net"
	"slices"
	"syscall"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// A Direction selects the frames that leave an interface or those that arrive.
type Direction bool

// The two directions.
const (
	Sent     Direction = true
	Received Direction = false
)

const (
	snapLength   = 1 << 17 // holds a frame that is yet to be segmented
	socketBuffer = 8 << 20
)

// A sniffer is a packet socket for one interface and direction.
type sniffer struct {
	iface   Interface
	conn    *packet.Conn
	raw     syscall.RawConn
	buffer  []byte
	control [128]byte
}

func newSniffer(i Interface, d Direction) (*sniffer, error) {
	link, err := i.Link()
	if err != nil {
		return nil, err
	}
	filter, err := d.filter()
	if err != nil {
		return nil, err
	}
	s := &sniffer{iface: i, buffer: make([]byte, snapLength)}
	err = i.Namespace.Do(func() (err error) {
		device := &net.Interface{Index: link.Attrs().Index, Name: i.Name}
		s.conn, err = packet.Listen(device, packet.Raw, unix.ETH_P_ALL, &packet.Config{Filter: filter})
		return err
	})
	if err != nil {
		return nil, err
	}
	if err := s.setOptions(); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (d Direction) filter() ([]bpf.RawInstruction, error) {
	unwanted := bpf.JumpEqual
	if d == Sent {
		unwanted = bpf.JumpNotEqual
	}
	return bpf.Assemble([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: unwanted, Val: unix.PACKET_OUTGOING, SkipTrue: 1},
		bpf.RetConstant{Val: snapLength},
		bpf.RetConstant{Val: 0},
	})
}

func (s *sniffer) setOptions() (err error) {
	if s.raw, err = s.conn.SyscallConn(); err != nil {
		return err
	}
	var refused error
	err = s.raw.Control(func(fd uintptr) {
		set := func(level, option, value int) error { return unix.SetsockoptInt(int(fd), level, option, value) }
		// Only the machine's real root may exceed net.core.rmem_max.
		if set(unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer) != nil {
			refused = set(unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer)
		}
		refused = errors.Join(refused,
			set(unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1),
			set(unix.SOL_PACKET, unix.PACKET_AUXDATA, 1))
	})
	return errors.Join(err, refused)
}

// whenReadable calls f, which must drain the sniffer, whenever frames may be
// queued. It returns once the sniffer is closed.
func (s *sniffer) whenReadable(f func()) {
	for s.raw.Control(func(uintptr) {}) == nil {
		// Besides on closing, the wait fails when the interface goes down.
		_ = s.raw.Read(func(uintptr) bool {
			f()
			return false
		})
		time.Sleep(10 * time.Millisecond)
	}
}

// drain hands over the queued frames without blocking. Calls must not overlap.
func (s *sniffer) drain(deliver func(Frame)) {
	_ = s.raw.Control(func(fd uintptr) { // A closed socket has no frames.
		for {
			n, controlLength, _, _, err := unix.Recvmsg(int(fd), s.buffer, s.control[:], unix.MSG_DONTWAIT)
			switch {
			case err == nil:
				deliver(s.frame(s.buffer[:n], s.control[:controlLength]))
			case !errors.Is(err, unix.ENETDOWN): // reported once, ahead of queued frames
				return
			}
		}
	})
}

// frame copies a frame, with the time and the outer VLAN tag that the kernel
// passes beside it.
func (s *sniffer) frame(data, control []byte) Frame {
	f := Frame{Time: time.Now(), Interface: s.iface, Data: bytes.Clone(data)}
	messages, _ := unix.ParseSocketControlMessage(control) // The kernel's are well formed.
	for _, m := range messages {
		switch m.Header.Level {
		case unix.SOL_SOCKET:
			var stamp struct{ Sec, Nsec int64 }
			if _, err := binary.Decode(m.Data, binary.NativeEndian, &stamp); err == nil {
				f.Time = time.Unix(stamp.Sec, stamp.Nsec)
			}
		case unix.SOL_PACKET:
			var aux unix.TpacketAuxdata
			if _, err := binary.Decode(m.Data, binary.NativeEndian, &aux); err == nil && aux.Status&unix.TP_STATUS_VLAN_VALID != 0 {
				tag := binary.BigEndian.AppendUint32(nil, uint32(aux.Vlan_tpid)<<16|uint32(aux.Vlan_tci))
				f.Data = slices.Insert(f.Data, 12, tag...)
			}
		}
	}
	return f
}

// dropped counts the frames that the kernel had no room for since the last call.
func (s *sniffer) dropped() int {
	stats, err := s.conn.Stats()
	if err != nil {
		return 0
	}
	return int(stats.Drops)
}

func (s *sniffer) close() { s.conn.Close() }
