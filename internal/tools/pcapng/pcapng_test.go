package pcapng

import (
	"bytes"
	"errors"
	"io"
	"testing"
	"time"

	"github.com/google/gopacket/pcapgo"
)

func TestGopacketReadsWhatWasWritten(t *testing.T) {
	var file bytes.Buffer
	w, names, start := NewWriter(&file, "test"), []string{"a", "eth0", "a", "A/to-B", "eth0"}, time.Unix(1e9, 0)
	for i, name := range names {
		if err := errors.Join(w.Write(Packet{Interface: name, At: start.Add(time.Duration(i)), Direction: Direction(i % 3), Data: bytes.Repeat([]byte{byte(i)}, 60+i)}), w.Flush()); err != nil {
			t.Fatal(err)
		}
	}
	r, err := pcapgo.NewNgReader(&file, pcapgo.DefaultNgReaderOptions)
	if err != nil {
		t.Fatal(err)
	}
	for i, name := range names {
		b, info, err := r.ReadPacketData()
		on, _ := r.Interface(info.InterfaceIndex)
		if err != nil || on.Name != name || info.Timestamp.Sub(start) != time.Duration(i) || !bytes.Equal(b, bytes.Repeat([]byte{byte(i)}, 60+i)) {
			t.Errorf("frame %d: got %x on %q at %v, error %v", i, b, on.Name, info.Timestamp, err)
		}
	}
	if _, _, err := r.ReadPacketData(); !errors.Is(err, io.EOF) || r.NInterfaces() != 3 || r.SectionInfo().Application != "test" {
		t.Errorf("at the end: %v, %d interfaces, %+v", err, r.NInterfaces(), r.SectionInfo())
	}
}
