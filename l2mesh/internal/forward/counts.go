package forward

import (
	"sync/atomic"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// A Counter adds up mesh frames, and their bytes without the link's header.
type Counter struct{ Frames, Bytes atomic.Uint64 }

// Counts are those of one neighbor on one link, or of one other node. Each State hands them on to the next, for as
// long as that has the hop or the route. Nil counts nothing.
type Counts [Relayed + 1]Counter

// A Direction picks one of the Counts.
type Direction uint8

// The directions. Only a node has Relayed: for a neighbor, those frames are Sent.
const (
	Sent Direction = iota
	Received
	Relayed
)

func (c *Counts) add(d Direction, packet []byte) {
	if c != nil {
		c[d].Frames.Add(1)
		c[d].Bytes.Add(uint64(len(packet) - linkHeader))
	}
}

// orNew returns c, or new Counts if it is nil.
func (c *Counts) orNew() *Counts {
	if c == nil {
		return new(Counts)
	}
	return c
}

// NeighborCounts returns those of the two-way neighbor with an address on a link, or nil.
func (s *State) NeighborCounts(id neighbor.LinkID, addr frame.MAC) *Counts {
	if link := s.link(id); link != nil && link.ByAddr[addr] != nil {
		return link.ByAddr[addr].Counts
	}
	return nil
}
