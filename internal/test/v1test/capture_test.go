package v1test

import (
	"bytes"
	"errors"
	"io"
	"testing"

	"github.com/google/gopacket/pcapgo"

	"github.com/l2mesh/l2mesh/frame"
)

func TestTheCaptureOfVersion1OpensWhole(t *testing.T) {
	reader, err := pcapgo.NewNgReader(bytes.NewReader(Read(t, "capture.pcapng")), pcapgo.DefaultNgReaderOptions)
	frames := 0
	for err == nil {
		var b []byte
		if b, _, err = reader.ReadPacketData(); err != nil {
			break
		}
		b, frames = b[frame.EthernetHeaderLen:], frames+1
		if f, err := frame.Parse(b); err != nil || !bytes.HasPrefix(b, f.Append(nil)) {
			t.Errorf("frame %d, %x, reads as %v: %v", frames, b, f, err)
		}
	}
	if !errors.Is(err, io.EOF) || frames != 247 {
		t.Errorf("after %d frames: %v", frames, err)
	}
}
