package scenario

import (
	"fmt"
	"io"
	"time"

	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/tools/pcapng"
)

// capture writes each frame to file as it is sent, unless file is nil. Time zero is the Unix epoch.
func (w *world) capture(file io.Writer) (flush func() error) {
	if file == nil {
		return func() error { return nil }
	}
	writer := pcapng.NewWriter(file, "l2mesh sim")
	w.net.Tap = func(_ sim.NodeID, b []byte) []byte {
		if err := writer.Write(pcapng.Packet{Interface: "air", At: time.Unix(0, int64(w.net.Now())), Data: b}); err != nil {
			w.net.Fail("%w", captureError(err))
		}
		return b
	}
	return func() error { return captureError(writer.Flush()) }
}

func captureError(err error) error {
	if err != nil {
		return fmt.Errorf("write the capture: %w", err)
	}
	return nil
}
