package sim

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/uplink/udp4"
)

// The sizes of a data frame's UDP payload. It holds a serial number and the time of sending, and
// up to MaxPayload a unicast needs no fragments.
const (
	MinPayload = 16
	MaxPayload = 1400
)

// Everyone is the receiver of a broadcast.
const Everyone NodeID = -2

const (
	payloadOffset   = frame.EthernetHeaderLen + 20 + 8
	discardPort     = 9
	etherTypeOffset = 12
	newEtherType    = 0x88b6 // IEEE local experimental 2
)

// A ledger has the fate of each data frame, by serial number. A broadcast takes one for each node.
type ledger []fate

type fate uint8

const (
	uncounted fate = iota // sent while no path existed
	underWay
	delivered
)

// Send has a node's host send one UDP datagram to another's or to Everyone. The payload has at
// least MinPayload bytes, and at most the 1472 that fit a host's MTU. A node that is not running
// sends nothing.
func (n *Network) Send(from, to NodeID, payloadSize int) {
	s := n.stations[from]
	if s.node == nil {
		return
	}
	payload := make([]byte, payloadSize)
	binary.BigEndian.PutUint64(payload, uint64(len(n.ledger)))
	binary.BigEndian.PutUint64(payload[8:], uint64(n.now))
	b := datagram(from, to, payload)
	if n.config.NewEtherType {
		binary.BigEndian.PutUint16(b[etherTypeOffset:], newEtherType)
	}
	if to == Everyone {
		for _, receiver := range n.stations {
			n.expect(from, receiver.id)
		}
	} else {
		n.expect(from, to)
	}
	s.host.Send(b)
}

func (n *Network) expect(from, to NodeID) {
	if n.Joined(from, to) {
		n.counters.Sent++
		n.ledger = append(n.ledger, underWay)
	} else {
		n.ledger = append(n.ledger, uncounted)
	}
}

func datagram(from, to NodeID, payload []byte) []byte {
	source, destination, address := MAC(from), MAC(to), ipv4(to)
	if to == Everyone {
		destination, address = frame.Broadcast(), netip.AddrFrom4([4]byte{255, 255, 255, 255})
	}
	ethernet := binary.BigEndian.AppendUint16(append(destination[:], source[:]...), frame.EtherTypeIPv4)
	b := udp4.Append(ethernet, netip.AddrPortFrom(ipv4(from), discardPort), netip.AddrPortFrom(address, discardPort), payload)
	return append(b, make([]byte, max(0, minFrameLen-len(b)))...)
}

func isDatagram(b []byte) bool {
	if len(b) < payloadOffset+MinPayload {
		return false
	}
	etherType := binary.BigEndian.Uint16(b[etherTypeOffset:])
	return etherType == frame.EtherTypeIPv4 || etherType == newEtherType
}

// carriesData reports whether a frame on the air carries one that Send made. What is encrypted or
// in fragments cannot be read, and counts as such.
func carriesData(b []byte) bool {
	inner := b[frame.EthernetHeaderLen:]
	if routed, err := frame.ParseSourceRouted(inner); err == nil {
		inner = routed.Inner
	}
	if unicast, err := frame.ParseUnicast(inner); err == nil {
		return isDatagram(unicast.Carried)
	}
	flood, err := frame.ParseFlood(b[frame.EthernetHeaderLen:])
	if err == nil {
		return isDatagram(flood.Carried)
	}
	return !isControl(b)
}

func (n *Network) noteDelivery(at NodeID, b []byte) {
	if !isDatagram(b) || frame.MAC(b) != MAC(at) && !frame.MAC(b).IsGroup() {
		return
	}
	serial := binary.BigEndian.Uint64(b[payloadOffset:])
	if frame.MAC(b).IsGroup() {
		serial += uint64(at)
	}
	switch {
	case serial >= uint64(len(n.ledger)):
		n.Fail("node %q delivered a frame that nobody sent", n.stations[at].name)
	case n.ledger[serial] == underWay:
		n.ledger[serial] = delivered
		n.counters.Delivered++
		sentAt := time.Duration(binary.BigEndian.Uint64(b[payloadOffset+8:]))
		n.counters.Latency += n.now - sentAt
		if from, ok := n.owner(nodePrefix, frame.MAC(b[len(frame.MAC{}):])); ok && n.Arrived != nil {
			n.Arrived(from, at, sentAt)
		}
	case n.ledger[serial] == delivered:
		n.counters.Repeated++
	}
}
