package doctor

import (
	"bytes"
	"reflect"
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
)

// FuzzHeard checks that a frame is read alike with and without a priority tag.
func FuzzHeard(f *testing.F) {
	f.Add(append(make([]byte, frame.EthernetHeaderLen), frame.Control{Sender: frame.MAC{2, 1}}.Append(nil)...))
	f.Fuzz(func(t *testing.T, b []byte) {
		control, ok := controlIn(withoutPriorityTag(bytes.Clone(b)))
		if ok && !bytes.Contains(b, control.Sender[:]) {
			t.Errorf("got %+v", control)
		}
		if len(b) >= frame.EthernetHeaderLen {
			want, _ := controlIn(b)
			if got, _ := controlIn(withoutPriorityTag(slices.Concat(b[:12], []byte{0x81, 0, 0xe0, 0}, b[12:]))); !reflect.DeepEqual(got, want) {
				t.Errorf("got %+v, want %+v", got, want)
			}
		}
	})
}
