package link

import (
	"testing"

	"github.com/l2mesh/l2mesh/frame"
)

// FuzzMarks checks that a mark is zero or one of ours.
func FuzzMarks(f *testing.F) {
	carried := append([]byte{12: 0x08, 14: 0x45, 23: 6}, make([]byte, 40)...)
	f.Add(carried)
	f.Add(frame.Unicast{HopLimit: 1, Carried: carried}.Append(make([]byte, frame.EthernetHeaderLen)))
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, mark := range []uint32{FlowMark(b), new(RelayMarker).Mark(0, b)} {
			if mark != 0 && mark>>16 != frame.Magic {
				t.Errorf("got %#x", mark)
			}
		}
	})
}
