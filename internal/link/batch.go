package link

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
)

const batchBytes = batchFrames * 1536

// A Batch sends data frames in order, with one system call for many. Its zero value is ready for
// use, from one goroutine.
type Batch struct {
	// Mark, unless it is zero, is the firewall mark of the frames that are added next.
	Mark uint32

	queue    queue // of the frames that are waiting
	frames   int
	bytes    []byte
	messages messages
	pieces   pieces
}

// A queue is one of a link's sockets for sending.
type queue struct {
	conn *Conn
	lane lane
}

// Add takes a copy of a frame of 1 to MaxFrameLen bytes, which goes at the latest on Flush.
func (b *Batch) Add(conn *Conn, packet []byte) {
	q := queue{conn, lane(frame.BestEffort)}
	switch t, mesh, _ := frame.Peek(packet[min(frame.EthernetHeaderLen, len(packet)):]); t {
	case frame.TypeFragment:
		if piece, err := frame.ParseFragment(mesh); err == nil {
			if q.lane = lane(frame.ClassOf(mesh)); piece.Final.IsGroup() {
				q.lane = floodLane
			}
			b.addPiece(q, piece, packet)
			return
		}
	case frame.TypeFlood, frame.TypeSealedFlood:
		q.lane = floodLane
	case frame.TypeUnicast, frame.TypeSealedUnicast, frame.TypeSourceRouted:
		q.lane = lane(frame.ClassOf(mesh))
	default:
	}
	if q == b.pieces.queue {
		b.settlePieces()
	}
	if b.add(q, packet, b.Mark); q.lane == floodLane {
		b.Flush() // so that FloodBacklog counts it
	}
}

func (b *Batch) add(q queue, packet []byte, mark uint32) {
	if b.bytes == nil {
		b.bytes = make([]byte, 0, batchBytes)
	}
	if q != b.queue || b.frames == batchFrames || len(b.bytes)+len(packet) > batchBytes {
		b.Flush()
	}
	at := len(b.bytes)
	b.queue, b.bytes = q, append(b.bytes, packet...)
	b.messages.point(b.frames, b.bytes[at:])
	b.messages.mark(b.frames, mark)
	b.frames++
}

// Flush sends the frames that are waiting. It never waits itself: a frame that cannot go is counted.
func (b *Batch) Flush() {
	for rest := b.take(); len(rest) > 0; {
		sent, err := b.queue.conn.data.send(b.queue.lane, rest)
		if err != nil {
			// The error is that of the first frame. Only a full socket would refuse the others too.
			if sent = 1; errors.Is(err, unix.EAGAIN) {
				sent = len(rest)
			}
			b.queue.conn.countUnsent(sent, err)
		}
		rest = rest[sent:]
	}
}

// sendNow sends one frame after those that are waiting, and does not count a failure.
func (b *Batch) sendNow(q queue, packet []byte, mark uint32) error {
	b.Flush()
	b.add(q, packet, mark)
	_, err := q.conn.data.send(q.lane, b.take())
	return err
}

// take empties the batch. The result is valid until the next add.
func (b *Batch) take() []unix.Mmsghdr {
	waiting := b.messages.headers[:b.frames]
	b.frames, b.bytes = 0, b.bytes[:0]
	return waiting
}
