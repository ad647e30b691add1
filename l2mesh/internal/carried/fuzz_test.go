package carried

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
)

// FuzzCarried checks that reading a host's frame changes nothing, and clamping at most the MSS and the checksum.
func FuzzCarried(f *testing.F) {
	ipv6 := func(next string) string { return "86dd 60000000 0020" + next + "ff" + strings.Repeat("fd01", 16) }
	const syn = "00010002 00000000 00000000 6002ffff 00000000 020405b4"
	for _, seed := range []string{
		"8100000a 0806 0001080006040001 020000000001 0a000001 000000000000 0a000002",
		"0800 4500002c 00004000 40060000 0a000001 0a000002" + syn,
		"0800 4500001c 00000000 01020000 0a000001 e0000016 2200000000000000",
		"0800 4500001c 00000000 40110000 00000000 ffffffff 0044004300080000",
		"0800 45000028 00000000 01020000 0a000001 e0000016 2200000000000002 05000001 ef010203 0a000002 04ff",
		ipv6("06") + syn,
		ipv6("3a") + "88000000 80000000" + strings.Repeat("fd01", 8) + "0201020000000001",
		ipv6("00") + "3a00050200000100 8f00000000000000",
	} {
		b, err := hex.DecodeString("020000000002020000000001" + strings.ReplaceAll(seed, " ", ""))
		if err != nil {
			f.Fatal(err)
		}
		f.Add(b)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if len(b) < frame.EthernetHeaderLen {
			return
		}
		c := View(bytes.Clone(b)[:len(b):len(b)])
		_, _, _ = c.Chatter(), c.Sighting(), c.Configures()
		c.Target()
		_, _ = c.Group()
		_, _ = c.Datagram()
		_, _ = c.Unaddressed(), slices.Collect(c.Memberships())
		if !bytes.Equal(c.Bytes, b) {
			t.Fatalf("reading made it %x", c.Bytes)
		}
		c.ClampMSS(1000)
		changed := 0
		for i := range b {
			if b[i] != c.Bytes[i] {
				changed++
			}
		}
		if changed > 4 {
			t.Errorf("clamping made it %x", c.Bytes)
		}
	})
}
