package memory

import (
	"slices"
	"strings"
	"testing"
)

const smaps = `00400000-0094a000 r-xp 00000000 fe:00 17 /usr/bin/l2mesh
Rss:                5352 kB
Anonymous:             0 kB
VmFlags: rd ex mr mw me
0094a000-00f50000 r--p 0054a000 fe:00 17 /usr/bin/l2mesh
Anonymous:             4 kB
00f50000-00fac000 rw-p 00b50000 fe:00 17 /usr/bin/l2mesh
Anonymous:             0 kB
01000000-01001000 r-xp 00000000 00:00 0
Anonymous:             0 kB
02000000-02001000 r-xp 00000000 00:00 0 [vdso]
Anonymous:             0 kB
`

func TestOnlyPagesThatAFileCanFillAgainAreReleased(t *testing.T) {
	if got := unchangedMappings(smaps); !slices.Equal(got, []mapping{{0x400000, 0x94a000}}) {
		t.Errorf("got %x", got)
	}
}

func FuzzMappings(f *testing.F) {
	f.Add(smaps)
	f.Fuzz(func(t *testing.T, text string) {
		for _, m := range unchangedMappings(text) {
			if m.start >= m.end || !strings.Contains(text, "Anonymous:") {
				t.Errorf("got %x", m)
			}
		}
	})
}
