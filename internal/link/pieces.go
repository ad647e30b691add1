package link

import (
	"bytes"

	"github.com/l2mesh/l2mesh/frame"
)

// A piece is of no use without its partners, and a full queue would take some pieces of nearly every
// frame. So if the first is refused, the others are dropped. If it is taken, the others are owed: they
// are tried again before the next frame for their queue, and until they have gone no further frame in
// pieces is begun.

// owedLimit is the most pieces that wait: all of the largest frame at the least MTU.
const owedLimit = 49

// pieces is what a Batch knows of frames in pieces.
type pieces struct {
	latest  cutFrame // whose first piece came last
	dropped error    // why that piece did not go

	owed    [][]byte
	queue   queue // of those
	mark    uint32
	refusal error
}

type cutFrame struct {
	splitter frame.MAC
	id       frame.FragmentID
}

func (b *Batch) addPiece(q queue, piece frame.Fragment, packet []byte) {
	p, whole := &b.pieces, cutFrame{piece.Splitter, piece.ID}
	if piece.Offset == 0 {
		p.latest, p.dropped = whole, b.sendFirstPiece(q, packet)
	}
	switch {
	case whole != p.latest: // relayed pieces may come in any order
		b.settlePieces()
		b.add(q, packet, b.Mark)
	case p.dropped != nil:
		q.conn.countUnsent(1, p.dropped)
	case piece.Offset > 0:
		if q != p.queue || len(p.owed) == owedLimit {
			b.settlePieces()
		}
		p.queue, p.mark = q, b.Mark
		if len(p.owed) == 0 {
			p.refusal = b.sendNow(q, packet, b.Mark)
		}
		if p.refusal != nil {
			p.owed = append(p.owed, bytes.Clone(packet))
		}
	}
}

func (b *Batch) sendFirstPiece(q queue, packet []byte) error {
	if q == b.pieces.queue && !b.sendOwed() {
		return b.pieces.refusal
	}
	b.settlePieces()
	return b.sendNow(q, packet, b.Mark)
}

// sendOwed reports whether nothing is owed any more. It gives up on any error but a full queue.
func (b *Batch) sendOwed() bool {
	for p := &b.pieces; len(p.owed) > 0; p.owed = p.owed[1:] {
		if p.refusal = b.sendNow(p.queue, p.owed[0], p.mark); isFull(p.refusal) {
			return false
		} else if p.refusal != nil {
			p.queue.conn.countUnsent(1, p.refusal)
		}
	}
	return true
}

// settlePieces sends or drops what is owed, so that another frame does not overtake it.
func (b *Batch) settlePieces() {
	if p := &b.pieces; !b.sendOwed() {
		p.queue.conn.countUnsent(len(p.owed), p.refusal)
		p.owed = nil
	}
}
