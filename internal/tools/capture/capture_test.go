package capture

import (
	"bytes"
	"context"
	"slices"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

func TestAFrameIsRecordedWithItsTagsAndItsTime(t *testing.T) {
	h := labtest.NewHost(t)
	h.IP("link add near up type veth peer far")
	h.IP("link set far up")
	ctx, cancel := context.WithTimeout(t.Context(), labtest.Patience)
	defer cancel()
	r := newRecording(ctx, Config{TAP: "near"})
	defer r.Close()
	labtest.Must(t, h.Do(r.open))

	addresses := []byte{2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2}
	for _, tags := range [][]byte{nil, {0x81, 0, 0xa0, 10}, {0x81, 0, 0, 0}, {0x88, 0xa8, 0, 20, 0x81, 0, 0, 10}} {
		sent := slices.Concat(addresses, tags, []byte{0x88, 0xb6}, bytes.Repeat([]byte{7}, 46))
		before := time.Now()
		labtest.Must(t, h.Interface("far").Send(sent))
		for {
			c, err := r.Next(func() error { return nil })
			labtest.Must(t, err)
			if !bytes.HasPrefix(c.Data, addresses) {
				continue
			}
			if !bytes.Equal(c.Data, sent) || c.Length != len(sent) || c.At.Before(before) || c.At.After(time.Now()) {
				t.Errorf("got %x of %d bytes at %v, want %x at %v", c.Data, c.Length, c.At, sent, before)
			}
			break
		}
	}
}
