package udp

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

// RefuseOwn reports whether an Ethernet frame from the TAP is one of the Link's own datagrams, and then counts it. Such a one
// takes a default route that the mesh has given, and would be wrapped again without end.
func (l *Link) RefuseOwn(b []byte) bool {
	const tagLen, udpLen = 4, 8
	be := binary.BigEndian
	for len(b) >= frame.EthernetHeaderLen+tagLen && be.Uint16(b[12:]) == unix.ETH_P_8021Q {
		b = b[tagLen:]
	}
	var udp []byte
	switch ip := b[min(frame.EthernetHeaderLen, len(b)):]; {
	case len(ip) >= 20 && be.Uint16(b[12:]) == frame.EtherTypeIPv4 && ip[0] == 0x45 && ip[9] == unix.IPPROTO_UDP:
		udp = ip[20:]
	case len(ip) >= 40 && be.Uint16(b[12:]) == frame.EtherTypeIPv6 && ip[6] == unix.IPPROTO_UDP:
		udp = ip[40:]
	}
	if len(udp) < udpLen || be.Uint16(udp) != l.socket.port {
		return false
	}
	if k, _ := parseHeader(udp[udpLen:]); k < initiation || k > broadcast {
		return false
	}
	l.drops.throughMesh.Add(1)
	return true
}
