package offload

import (
	"slices"
	"sync"
)

// A Backlog holds large TCP packets until their turn, so that other flows need not wait behind a transfer. Each
// connection keeps its order. Use it from one goroutine and with one Splitter.
type Backlog struct {
	// Limit is the most packets that it holds, each in 64 KiB. It is at least one.
	Limit int

	waiting []heldPacket // the oldest first
	// spare has the buffers that are not in use, which go back to the system some time after a transfer.
	spare sync.Pool
}

type heldPacket struct {
	input *[]byte
	n     int
	ports ports
}

// ports tells connections apart. Two that have the same only keep their order among each other too.
type ports [4]byte

// Empty reports whether no packet waits.
func (q *Backlog) Empty() bool { return len(q.waiting) == 0 }

// Full reports whether Hold must wait for SplitOldest.
func (q *Backlog) Full() bool { return len(q.waiting) == q.Limit }

// Hold takes the packet of n bytes in the Splitter's Buffer if it is to be cut, or belongs behind one that is.
func (q *Backlog) Hold(s *Splitter, n int) bool {
	if n < HeaderLen {
		return false
	}
	h, b := parseHeader(s.Buffer()), s.Buffer()[HeaderLen:n]
	if h.kind == whole && q.Empty() {
		return false
	}
	l, isTCP := layoutOf(b, h.transportStart())
	if !isTCP {
		return false
	}
	its := ports(b[l.tcp:])
	if h.kind == whole && !slices.ContainsFunc(q.waiting, func(p heldPacket) bool { return p.ports == its }) {
		return false
	}
	q.waiting = append(q.waiting, heldPacket{s.input, n, its})
	if s.input, _ = q.spare.Get().(*[]byte); s.input == nil {
		s.input = new(make([]byte, len(s.segment)))
	}
	return true
}

// SplitOldest does what Split would have done with the oldest packet.
func (q *Backlog) SplitOldest(s *Splitter, handle func(buf []byte)) (frames int) {
	oldest := q.waiting[0]
	q.waiting = slices.Delete(q.waiting, 0, 1)
	q.spare.Put(s.input)
	s.input = oldest.input
	return s.Split(oldest.n, handle)
}
