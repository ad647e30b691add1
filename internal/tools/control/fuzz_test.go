package control

import (
	"bufio"
	"bytes"
	"strings"
	"testing"
	"time"
)

func FuzzProcessStatus(f *testing.F) {
	f.Add("Name:\tl2mesh\nUid:\t0\t1000\t0\t0\nCapEff:\t0000000000001000\n")
	f.Fuzz(func(t *testing.T, text string) {
		// A process chooses its name, in which the kernel escapes line feeds.
		named := "Name:\t" + strings.ReplaceAll(text, "\n", `\n`) + "\nUid:\t0\t1000\t0\t0\nCapEff:\t"
		if isNetAdmin(named+"0fff\n", 1000) || !isNetAdmin(named+"1000\n", 1000) || isNetAdmin(text, 1000) && isNetAdmin(text, 0) {
			t.Error("it is misread")
		}
	})
}

// FuzzPlayback checks that each frame of a capture stream is read within its bounds.
func FuzzPlayback(f *testing.F) {
	var seed bytes.Buffer
	out := bufio.NewWriter(&seed)
	if writeCaptured(out, Captured{Interface: "eth0", At: time.Unix(1, 2), Data: []byte("frame"), Length: 60}) != nil || out.Flush() != nil {
		f.Fatal("no seed")
	}
	f.Add(bytes.Repeat(seed.Bytes(), 2))
	header, data := seed.Len()-len("frame"), make([]byte, MaxCaptured)
	f.Fuzz(func(t *testing.T, stream []byte) {
		p := playback{answer: &answer{ctx: t.Context(), asker: t.Context()}, in: bufio.NewReader(bytes.NewReader(stream)), data: data}
		for {
			c, err := p.Next(func() error { return nil })
			if err != nil {
				return
			}
			if !bytes.HasPrefix(stream, []byte(c.Interface)) || !bytes.HasPrefix(stream[header:], c.Data) {
				t.Fatalf("got %+v", c)
			}
			stream = stream[header+len(c.Data):]
		}
	})
}
