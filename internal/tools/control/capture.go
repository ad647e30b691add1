package control

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"time"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/tools/control/http1"
)

// A CaptureRequest has the daemon copy the mesh frames on its links, until the asker hangs up.
type CaptureRequest struct {
	// Decrypted adds the frames on the TAP. Only root may ask for that.
	Decrypted bool `json:"decrypted"`
}

// A Captured is a frame that passed an interface.
type Captured struct {
	Interface string
	At        time.Time
	Sent      bool
	Data      []byte // only lent
	// Length is that of the whole frame, of which Data may be only the start.
	Length int
	// Missed is how many frames the capture has lost so far, because its reader was slow.
	Missed uint32
}

// A Recording is a capture that has begun.
type Recording interface {
	// Next waits for a frame, and calls idle first if none is at hand. It fails when the context
	// of the capture ends.
	Next(idle func() error) (Captured, error)
	io.Closer
}

// capturedHeader precedes each frame in the answer to a CaptureRequest.
type capturedHeader struct {
	Interface            [unix.IFNAMSIZ]byte
	Nanoseconds          int64
	Size, Length, Missed uint32
	Sent                 bool
}

// MaxCaptured is the most that a capture keeps of one frame. The TAP's can be this large.
const MaxCaptured = 1 << 17

func serveCapture(start func(context.Context, CaptureRequest) (Recording, error)) handler {
	return func(ctx context.Context, s *session) {
		wish, ok := admit[CaptureRequest](ctx, s)
		if !ok {
			return
		}
		if peer, _ := PeerOf(ctx); wish.Decrypted && peer.UID != 0 {
			s.refuse(http1.Forbidden, "only root may capture decrypted traffic; run it with sudo")
			return
		}
		recording, err := start(ctx, wish)
		if err != nil {
			s.refuse(http1.Unprocessable, err.Error())
			return
		}
		defer recording.Close()
		s.finishBy(time.Time{})
		out := bufio.NewWriterSize(s.answer(http1.OK, "application/octet-stream"), 64<<10)
		for err == nil {
			var c Captured
			if c, err = recording.Next(out.Flush); err == nil {
				err = writeCaptured(out, c)
			}
		}
	}
}

func writeCaptured(out *bufio.Writer, c Captured) error {
	h := capturedHeader{Nanoseconds: c.At.UnixNano(), Size: uint32(len(c.Data)), Length: uint32(c.Length), Missed: c.Missed, Sent: c.Sent}
	copy(h.Interface[:], c.Interface)
	_ = binary.Write(out, binary.LittleEndian, &h) // out keeps its first error
	_, err := out.Write(c.Data)
	return err
}

// Capture returns once the daemon records. It does so until the Recording is closed, or ctx ends.
func (c Client) Capture(ctx context.Context, wish CaptureRequest) (Recording, error) {
	answer, err := c.open(ctx, methodPost, capturePath, encode(wish), 0)
	if err != nil {
		return nil, err
	}
	answer.patience.Stop()
	return &playback{answer: answer, in: bufio.NewReaderSize(answer.body, 64<<10), data: make([]byte, MaxCaptured)}, nil
}

type playback struct {
	*answer
	in   *bufio.Reader
	data []byte
}

func (p *playback) Next(idle func() error) (Captured, error) {
	if p.in.Buffered() == 0 {
		if err := idle(); err != nil {
			return Captured{}, err
		}
	}
	var h capturedHeader
	err := binary.Read(p.in, binary.LittleEndian, &h)
	if err == nil && h.Size > MaxCaptured {
		return Captured{}, p.explain(fmt.Errorf("it sent a frame of %d bytes", h.Size))
	}
	if err == nil {
		_, err = io.ReadFull(p.in, p.data[:h.Size])
	}
	switch {
	case err == nil:
	case p.ctx.Err() != nil:
		return Captured{}, p.ctx.Err()
	default:
		return Captured{}, fmt.Errorf("the daemon of %s has ended the capture, as it does when it stops", p.tap)
	}
	return Captured{
		Interface: unix.ByteSliceToString(h.Interface[:]), At: time.Unix(0, h.Nanoseconds), Sent: h.Sent,
		Data: p.data[:h.Size], Length: int(h.Length), Missed: h.Missed,
	}, nil
}
