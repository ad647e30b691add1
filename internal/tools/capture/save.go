package capture

import (
	"io"

	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/pcapng"
)

// A Summary counts the frames of a capture.
type Summary struct {
	Written int
	Missed  uint32
}

// Save writes a recording of the named interfaces as pcapng, until that ends or, if limit is not zero,
// has given so many frames. What it has written is a whole file, and is not held back from a live reader.
func Save(file io.Writer, r control.Recording, interfaces []string, limit int) (s Summary, err error) {
	w := pcapng.NewWriter(file, "l2mesh capture")
	for _, name := range interfaces {
		_, _ = w.Declare(name) // Flush repeats an error
	}
	for err == nil && (limit == 0 || s.Written < limit) {
		var c control.Captured
		if c, err = r.Next(w.Flush); err != nil {
			break
		}
		p := pcapng.Packet{Interface: c.Interface, At: c.At, Direction: pcapng.Inbound, Data: c.Data, Length: c.Length}
		if c.Sent {
			p.Direction = pcapng.Outbound
		}
		err = w.Write(p)
		s = Summary{s.Written + 1, c.Missed}
	}
	if unwritten := w.Flush(); unwritten != nil {
		return s, unwritten
	}
	return s, err
}
