package udp

import (
	"encoding/binary"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// A Guard keeps the datagrams of the mesh's links over UDP out of the mesh, where they would be wrapped again without end. They
// may be those of another node, whose router this one is. The zero value refuses nothing, and it is safe from any goroutine.
type Guard struct {
	// Link, unless it is nil, is told which of its initiations are refused. Set it before the first use.
	Link *Link
	// Refused counts the frames.
	Refused atomic.Uint64

	keys atomic.Pointer[[]*key]
}

// SetKeys takes those of the mesh.
func (g *Guard) SetKeys(mesh string, secrets []l2mesh.Key) {
	var keys []*key
	for _, secret := range secrets {
		keys = append(keys, newKey(secret, mesh))
	}
	g.keys.Store(&keys)
}

// Refuses reports whether an Ethernet frame from the TAP holds such a datagram.
func (g *Guard) Refuses(b []byte) bool {
	datagram := udpPayload(b)
	kind, to := parseHeader(datagram)
	if kind < initiation || kind > broadcast || g.keys.Load() == nil {
		return false
	}
	for _, k := range *g.keys.Load() {
		if kind == initiation && g.opens(k, datagram) || kind != initiation && to == k.index(uint16(to>>16)) {
			g.Refused.Add(1)
			return true
		}
	}
	return false
}

func (g *Guard) opens(k *key, initiation []byte) bool {
	sender, ok := k.openGreeting(initiation, nonce{})
	if ok && g.Link != nil {
		t := &g.Link.table
		t.mu.Lock()
		defer t.mu.Unlock()
		if a := t.initiations[sender.index]; a != nil && a.own == sender {
			a.throughMesh = true
		}
	}
	return ok
}

// udpPayload returns nothing unless an Ethernet frame has a plain IP header, with UDP behind it.
func udpPayload(b []byte) []byte {
	const tagLen, ipv4Len, ipv6Len, udpLen = 4, 20, 40, 8
	be := binary.BigEndian
	for len(b) >= frame.EthernetHeaderLen+tagLen && be.Uint16(b[12:]) == unix.ETH_P_8021Q {
		b = b[tagLen:]
	}
	switch ip := b[min(frame.EthernetHeaderLen, len(b)):]; {
	case len(ip) >= ipv4Len+udpLen && be.Uint16(b[12:]) == frame.EtherTypeIPv4 && ip[0] == 0x45 && ip[9] == unix.IPPROTO_UDP:
		return ip[ipv4Len+udpLen:]
	case len(ip) >= ipv6Len+udpLen && be.Uint16(b[12:]) == frame.EtherTypeIPv6 && ip[6] == unix.IPPROTO_UDP:
		return ip[ipv6Len+udpLen:]
	}
	return nil
}
