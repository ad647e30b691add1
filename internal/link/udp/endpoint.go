package udp

import (
	"encoding/binary"
	"net"
	"net/netip"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"
)

// An endpoint is where datagrams go. An answer must come from the address that was asked, or a NAT drops it. So local is set if the other end spoke first.
type endpoint struct {
	remote netip.AddrPort
	local  netip.Addr
}

func endpointOf(name *unix.RawSockaddrInet6, local netip.Addr) endpoint {
	ip := netip.AddrFrom16(name.Addr).Unmap()
	if name.Family == unix.AF_INET {
		ip = netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(name)).Addr)
	} else if name.Scope_id != 0 {
		ip = ip.WithZone(strconv.Itoa(int(name.Scope_id)))
	}
	return endpoint{netip.AddrPortFrom(ip, swapPort(name.Port)), local}
}

// name returns the socket address, which for IPv4 fills only the start.
func (e endpoint) name(family int) (name unix.RawSockaddrInet6, ok bool) {
	ip := e.remote.Addr()
	name.Family, name.Port = uint16(family), swapPort(e.remote.Port())
	if family == unix.AF_INET6 {
		name.Addr, name.Scope_id = ip.As16(), zoneIndex(ip)
	} else if ip.Is4() {
		(*unix.RawSockaddrInet4)(unsafe.Pointer(&name)).Addr = ip.As4()
	}
	return name, family == unix.AF_INET6 || ip.Is4()
}

// swapPort turns the machine's byte order into the network's, and back.
func swapPort(port uint16) uint16 {
	var b [2]byte
	binary.BigEndian.PutUint16(b[:], port)
	return binary.NativeEndian.Uint16(b[:])
}

// zoneIndex returns zero for no zone, and for an interface that does not exist.
func zoneIndex(ip netip.Addr) uint32 {
	if ip.Zone() == "" {
		return 0
	}
	number, err := strconv.ParseUint(ip.Zone(), 10, 32)
	if err != nil {
		if i, err := net.InterfaceByName(ip.Zone()); err == nil {
			return uint32(i.Index)
		}
	}
	return uint32(number)
}

// notes are what the kernel says of a message beside its bytes.
type notes struct {
	local   netip.Addr
	segment int // the size of the datagrams that it has joined, or zero
	arrived unix.Timespec
}

// A noteBuffer has room for their control messages.
type noteBuffer struct {
	_     [0]unix.Cmsghdr // for the alignment
	bytes [128]byte
}

func parseNotes(b []byte) (n notes) {
	for len(b) >= unix.CmsgLen(0) {
		h, data, rest, err := unix.ParseOneSocketControlMessage(b)
		switch b = rest; {
		case err != nil:
		case h.Level == unix.SOL_IP && h.Type == unix.IP_PKTINFO && len(data) >= unix.SizeofInet4Pktinfo:
			n.local = netip.AddrFrom4((*unix.Inet4Pktinfo)(unsafe.Pointer(&data[0])).Spec_dst)
		case h.Level == unix.SOL_IPV6 && h.Type == unix.IPV6_PKTINFO && len(data) >= unix.SizeofInet6Pktinfo:
			n.local = netip.AddrFrom16([16]byte(data)).Unmap()
		case h.Level == unix.SOL_UDP && h.Type == unix.UDP_GRO && len(data) >= 4:
			n.segment = int(binary.NativeEndian.Uint32(data))
		case h.Level == unix.SOL_SOCKET && h.Type == unix.SCM_TIMESTAMPNS && len(data) >= int(unsafe.Sizeof(n.arrived)):
			n.arrived = *(*unix.Timespec)(unsafe.Pointer(&data[0]))
		}
	}
	return n
}

// write returns the control messages for a source address and a segment size, each of which may be zero.
func (n *noteBuffer) write(family int, local netip.Addr, segment int) []byte {
	used := 0
	add := func(level, kind int32, size int) unsafe.Pointer {
		h := (*unix.Cmsghdr)(unsafe.Pointer(&n.bytes[used]))
		h.Level, h.Type = level, kind
		h.SetLen(unix.CmsgLen(size))
		data := unsafe.Pointer(&n.bytes[used+unix.CmsgLen(0)])
		used += unix.CmsgSpace(size)
		return data
	}
	switch {
	case !local.IsValid():
	case family == unix.AF_INET:
		(*unix.Inet4Pktinfo)(add(unix.SOL_IP, unix.IP_PKTINFO, unix.SizeofInet4Pktinfo)).Spec_dst = local.As4()
	default:
		(*unix.Inet6Pktinfo)(add(unix.SOL_IPV6, unix.IPV6_PKTINFO, unix.SizeofInet6Pktinfo)).Addr = local.As16()
	}
	if segment != 0 {
		*(*uint16)(add(unix.SOL_UDP, unix.UDP_SEGMENT, 2)) = uint16(segment)
	}
	return n.bytes[:used]
}
