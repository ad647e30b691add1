package daemon

import (
	"encoding"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/link/wifi"
)

// FuzzFlagValues checks that a value that is accepted is written so that it reads the same.
func FuzzFlagValues(f *testing.F) {
	for _, seed := range []string{"auto", "none", "192.168.7.2/24", "fd00::1/64", "10.0.0.0/8", "0x88b6", "34997", "kernel", "6", "5.5", "[::1]:80", "off"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		checkRoundTrip[IP](t, text)
		checkRoundTrip[EtherType](t, text)
		checkRoundTrip[Datapath](t, text)
		checkRoundTrip[wifi.Channel](t, text)
		checkRoundTrip[wifi.Rate](t, text)
		checkRoundTrip[frame.Routing](t, text)
		checkRoundTrip[frame.Fingerprint](t, text)
		checkRoundTrip[PageAddress](t, text)
	})
}

func checkRoundTrip[T comparable, P interface {
	*T
	encoding.TextMarshaler
	encoding.TextUnmarshaler
}](t *testing.T, text []byte) {
	var first, second T
	if P(&first).UnmarshalText(text) != nil {
		return
	}
	written, err := P(&first).MarshalText()
	if err != nil || P(&second).UnmarshalText(written) != nil || first != second {
		t.Errorf("%v was written as %q, and read as %v", first, written, second)
	}
}
