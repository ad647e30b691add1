package forward

import (
	"bytes"
	"encoding/binary"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward/fragment"
)

// A message is a control frame inside a carried frame of the mesh's own ethertype.

// messageOverhead is how much longer than its record a message is.
const messageOverhead = frame.EthernetHeaderLen + frame.ControlHeaderLen

// SendMessage sends a record to one other node, or with the broadcast address to all.
func (f *Forwarder) SendMessage(now time.Duration, to frame.MAC, record frame.Record, sink Sink) {
	f.begin(now, sink).sendMessage(to, record)
}

// MessageRoom returns the size of the largest record that reaches the next hop to a node in one piece.
func (f *Forwarder) MessageRoom(to frame.MAC) int {
	hop := f.state.Load().Routes.Get(to).Hop
	if hop == nil {
		return 0
	}
	return max(0, min(hop.MTU-f.overhead(), maxCarried)-messageOverhead)
}

func (p pass) sendMessage(to frame.MAC, record frame.Record) {
	pooled := fragment.NewBuffer()
	defer pooled.Release()
	buf := p.appendMessage(pooled[:Headroom], to, record)
	switch {
	case len(buf)-Headroom > maxCarried:
		p.Drops.Add(drop.TooLarge)
	case to.IsGroup():
		p.originateFlood(buf)
	default:
		p.originate(buf, to)
	}
}

func (p pass) appendMessage(b []byte, to frame.MAC, record frame.Record) []byte {
	b = binary.BigEndian.AppendUint16(append(append(b, to[:]...), p.Self[:]...), p.EtherType)
	return frame.Control{Mesh: p.Mesh, Sender: p.Self, Boot: p.Boot, Records: []frame.Record{record}}.Append(b)
}

// startsWith reports whether a control frame's first record has the given type.
func startsWith(control []byte, t frame.RecordType) bool {
	_, control, _ = frame.Peek(control) // padding is no record
	return len(control) > frame.ControlHeaderLen && frame.RecordType(control[frame.ControlHeaderLen]) == t
}

// receiveMessage passes a message to the node, unless it is a load or a multicast, of which there are too many.
func (p pass) receiveMessage(c carried.Frame) {
	to, b := c.Destination(), c.Payload
	switch {
	case to != p.Self && !to.IsGroup(): // its origin had to flood it, for want of a salt
	case to == p.Self && startsWith(b, frame.RecordLoad):
		p.receiveLoad(b)
	case startsWith(b, frame.RecordMulticast):
		p.receiveMulticast(b)
	case !p.report(func(n *News) bool { return enqueue(&n.Messages, Message{bytes.Clone(b), to.IsGroup()}) }):
		p.Drops.Add(drop.QueueFull)
	}
}
