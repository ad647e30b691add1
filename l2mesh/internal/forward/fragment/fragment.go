// Package fragment splits mesh frames that are too large for a link, and puts them together again
// in bounded memory.
package fragment

import (
	"math/bits"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
)

const (
	// MaxTotal is the size of the largest frame that can be split.
	MaxTotal = 2048
	// Limit is the most frames that wait for their pieces. One more pushes out the oldest.
	Limit = 256
	// timeout is how long the pieces of one frame may take to arrive.
	timeout = 2 * time.Second
)

// A Buffer holds a frame of up to MaxTotal bytes with a link's Ethernet header in front.
type Buffer [frame.EthernetHeaderLen + MaxTotal]byte

var buffers = sync.Pool{New: func() any { return new(Buffer) }}

// NewBuffer borrows a buffer.
func NewBuffer() *Buffer { return buffers.Get().(*Buffer) }

// Release gives back a buffer from NewBuffer or Add.
func (b *Buffer) Release() { buffers.Put(b) }

// Split cuts f into fragments of at most mtu bytes. It lends each to send, with room for an
// Ethernet header in front. The short piece comes first: a full queue that takes the long ones after
// it has then taken it too, and one that does not has wasted little.
func Split(f frame.Fragment, mtu int, send func([]byte)) {
	buf := NewBuffer()
	defer buf.Release()
	room := min(mtu, MaxTotal) - frame.FragmentHeaderLen
	for rest := f.Piece; len(rest) > 0; {
		n := (len(rest)-1)%room + 1
		f.Piece, rest = rest[:n], rest[n:]
		send(f.Append(buf[:frame.EthernetHeaderLen]))
		f.Offset += uint16(n)
	}
}

type key struct {
	splitter frame.MAC
	id       frame.FragmentID
	total    uint16
}

type partial struct {
	key       key
	buf       *Buffer // nil if the slot is free
	have      [MaxTotal / 64]uint64
	missing   int // bytes
	startedAt time.Duration
}

// fill copies a piece into place. Pieces may overlap, when copies of one fragment were split
// differently. The first to arrive counts, so that a spoilt copy cannot undo a good one.
func (p *partial) fill(offset int, piece []byte) {
	for len(piece) > 0 {
		word, bit := &p.have[offset/64], offset%64
		// Take the bytes up to the next one whose state differs, within this word.
		rest := *word >> bit
		missing := rest&1 == 0
		if !missing {
			rest = ^rest
		}
		n := min(bits.TrailingZeros64(rest), 64-bit, len(piece))
		if missing {
			copy(p.buf[frame.EthernetHeaderLen+offset:], piece[:n])
			*word |= ^uint64(0) >> (64 - n) << bit
			p.missing -= n
		}
		offset, piece = offset+n, piece[n:]
	}
}

// A Reassembler collects fragments. It is safe for concurrent use.
type Reassembler struct {
	drops *drop.Counters

	mu     sync.Mutex
	byKey  map[key]*partial
	slots  []partial // a ring, made on first use
	oldest int
}

// NewReassembler returns an empty reassembler that counts the frames that it gives up.
func NewReassembler(drops *drop.Counters) *Reassembler {
	return &Reassembler{drops: drops, byKey: map[key]*partial{}}
}

// Add takes one fragment. If that completes a frame, it returns a buffer with the frame's f.Total
// bytes after the room for an Ethernet header, which the caller releases.
func (r *Reassembler) Add(now time.Duration, f frame.Fragment) *Buffer {
	if f.Total > MaxTotal {
		r.drops.Add(drop.TooLarge)
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	k := key{f.Splitter, f.ID, f.Total}
	p := r.byKey[k]
	if p != nil && now-p.startedAt > timeout {
		r.giveUp(p)
		p = nil
	}
	if p == nil {
		p = r.start(now, k)
	}
	if p.fill(int(f.Offset), f.Piece); p.missing > 0 {
		return nil
	}
	return r.take(p)
}

func (r *Reassembler) start(now time.Duration, k key) *partial {
	if r.slots == nil {
		r.slots = make([]partial, Limit)
	}
	p := &r.slots[r.oldest]
	r.oldest = (r.oldest + 1) % Limit
	if p.buf != nil {
		r.giveUp(p)
	}
	*p = partial{key: k, buf: NewBuffer(), missing: int(k.total), startedAt: now}
	r.byKey[k] = p
	return p
}

func (r *Reassembler) giveUp(p *partial) {
	r.drops.Add(drop.Incomplete)
	r.take(p).Release()
}

func (r *Reassembler) take(p *partial) *Buffer {
	buf := p.buf
	p.buf = nil
	delete(r.byKey, p.key)
	return buf
}
