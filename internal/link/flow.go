package link

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

// FlowMark returns the firewall mark from which the kernel path makes the flow hash of an Ethernet
// frame that the mesh carries, or zero if that is not IP. bpf/queue.h of package fastpath has the same sum.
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
	var sum uint16
	for ; len(addresses) > 0; addresses = addresses[2:] {
		sum = 31*sum + be.Uint16(addresses)
	}
	return frame.Magic<<16 | uint32(sum)
}

func hasPorts(protocol byte) bool {
	return protocol == unix.IPPROTO_TCP || protocol == unix.IPPROTO_UDP
}
