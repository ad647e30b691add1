package frametest

import (
	"math"
	"net/netip"
	"time"

	"pgregory.net/rapid"

	"github.com/l2mesh/l2mesh/frame"
)

// constrain makes a struct with random fields one that the wire format can hold.
func constrain(t *rapid.T, pointer any) {
	switch v := pointer.(type) {
	case *frame.Unicast:
		v.Carried = carried(t)
	case *frame.Flood:
		v.Carried = carried(t)
	case *frame.SealedUnicast:
		v.Ciphertext = append(carried(t), bytes(t, frame.TagLen, frame.TagLen)...)
	case *frame.SealedFlood:
		v.Ciphertext = append(carried(t), bytes(t, frame.TagLen, frame.TagLen)...)
	case *frame.SourceRouted:
		v.Inner = Like[frame.Frame](frame.Unicast{}, frame.SealedUnicast{}).Draw(t, "inner").Append(nil)
	case *frame.PathRequest:
		v.Records = innerRecords(t)
	case *frame.Routed:
		v.Records = innerRecords(t)
	case *frame.Signature:
		v.Counter %= 1 << 48
	case *frame.Fragment:
		v.Piece = bytes(t, 1, 100)
		v.Total = max(v.Total, uint16(len(v.Piece)))
		v.Offset = min(v.Offset, v.Total-uint16(len(v.Piece)))
	case *frame.UnknownRecord:
		v.Type = recordTypes[len(recordTypes)-1].RecordType() + 1 + v.Type%100
	case *frame.Hello:
		v.Interval = time.Duration(rapid.Uint16().Draw(t, "interval")) * time.Millisecond
	case *frame.Route:
		v.Interval = time.Duration(rapid.Uint8().Draw(t, "interval")) * 100 * time.Millisecond
	case *frame.ProfileChunk:
		constrainChunk(t, v)
	case *frame.Binding:
		size := rapid.SampledFrom([]int{4, 16}).Draw(t, "address size")
		v.Address, _ = netip.AddrFromSlice(bytes(t, size, size))
	case *frame.Group:
		size := rapid.SampledFrom([]int{4, 16}).Draw(t, "address size")
		v.Address, _ = netip.AddrFromSlice(bytes(t, size, size))
	case *frame.Target:
		size := rapid.SampledFrom([]int{0, 4, 16}).Draw(t, "address size")
		if v.Address, _ = netip.AddrFromSlice(bytes(t, size, size)); size > 0 {
			v.MAC = frame.MAC{}
		} else {
			v.VLAN = 0
		}
	case *frame.Multicast:
		v.Carried = carried(t)
	case *frame.Protocol:
		v.EtherType = rapid.SampledFrom([]uint16{frame.EtherTypeIPv4, frame.EtherTypeIPv6, v.EtherType}).Draw(t, "ethertype")
		if size := map[uint16]int{frame.EtherTypeIPv4: 4, frame.EtherTypeIPv6: 16}[v.EtherType]; rapid.Bool().Draw(t, "has address") {
			v.Address, _ = netip.AddrFromSlice(bytes(t, size, size))
		}
	}
}

func innerRecords(t *rapid.T) []frame.Record {
	kinds := Like[frame.Record](frame.UnknownRecord{}, frame.ProfileChunk{}, frame.ProfileRequest{}, frame.PathReply{}, frame.PathError{})
	return rapid.SliceOfN(kinds, 0, 3).Draw(t, "records")
}

func constrainChunk(t *rapid.T, c *frame.ProfileChunk) {
	list := Items().Draw(t, "profile")
	if c.Base != 0 {
		list = Items().Draw(t, "base").ChangeTo(list)
	}
	c.Data = []byte(list)
	size := uint32(len(c.Data))
	if rapid.Bool().Draw(t, "whole") {
		c.Offset, c.Total = 0, size
		return
	}
	c.Total = max(c.Total, size)
	c.Offset = min(c.Offset, c.Total-size)
}

// carried draws an Ethernet frame of a type that no decoder looks into.
func carried(t *rapid.T) []byte {
	const localExperimental2 = "\x88\xb6"
	return append(append(bytes(t, 12, 12), localExperimental2...), bytes(t, 0, math.MaxUint8)...)
}

func bytes(t *rapid.T, least, most int) []byte {
	return rapid.SliceOfN(rapid.Byte(), least, most).Draw(t, "bytes")
}
