package link

import (
	"encoding/binary"
	"time"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

// FlowMark returns the firewall mark from which the kernel path makes the flow hash of an Ethernet
// frame that the mesh carries, or zero if that is not IP. bpf/queue.h of package kernelpath has the same sum.
func FlowMark(b []byte) uint32 {
	const tagLen, portsLen = 4, 4
	be := binary.BigEndian
	for len(b) >= frame.EthernetHeaderLen+tagLen && be.Uint16(b[12:]) == unix.ETH_P_8021Q {
		b = b[tagLen:]
	}
	var addresses []byte
	var ported bool
	switch ip := b[min(frame.EthernetHeaderLen, len(b)):]; {
	case len(ip) >= 20+portsLen && be.Uint16(b[12:]) == frame.EtherTypeIPv4:
		whole := be.Uint16(ip[6:])&0x3fff == 0
		addresses, ported = ip[12:20+portsLen], ip[0]&0x0f == 5 && whole && hasPorts(ip[9])
	case len(ip) >= 40+portsLen && be.Uint16(b[12:]) == frame.EtherTypeIPv6:
		addresses, ported = ip[8:40+portsLen], hasPorts(ip[6])
	default:
		return 0
	}
	if !ported {
		addresses = addresses[:len(addresses)-portsLen]
	}
	return markOf(addresses)
}

func markOf(words []byte) uint32 {
	var sum uint16
	for ; len(words) > 0; words = words[2:] {
		sum = 31*sum + binary.BigEndian.Uint16(words)
	}
	return frame.Magic<<16 | uint32(sum)
}

// piecePeriod is PIECE_PERIOD of the kernel path.
const piecePeriod = 10 * time.Second

// A RelayMarker gives the marks for what one link's frames lead to. Its zero value is ready for use.
type RelayMarker struct{ piecesUntil time.Duration }

// Mark goes by the frame inside an open unicast. Otherwise, and for a while after a piece, it goes by the two nodes.
func (m *RelayMarker) Mark(now time.Duration, packet []byte) uint32 {
	t, b, _ := frame.Peek(packet[min(frame.EthernetHeaderLen, len(packet)):])
	if t == frame.TypeSourceRouted {
		routed, _ := frame.ParseSourceRouted(b)
		t, b, _ = frame.Peek(routed.Inner)
	}
	switch {
	case len(b) < frame.UnicastHeaderLen:
		return 0
	case t == frame.TypeFragment:
		m.piecesUntil = now + piecePeriod
	case t == frame.TypeUnicast && now >= m.piecesUntil:
		return FlowMark(b[frame.UnicastHeaderLen:])
	case t != frame.TypeUnicast && t != frame.TypeSealedUnicast:
		return 0
	}
	return markOf(b[frame.HeaderLen:frame.UnicastHeaderLen])
}

func hasPorts(protocol byte) bool {
	return protocol == unix.IPPROTO_TCP || protocol == unix.IPPROTO_UDP
}
