package main

import (
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func FuzzMoments(f *testing.F) {
	now := time.Date(2031, 5, 17, 9, 0, 0, 0, time.FixedZone("", 7200))
	known := map[string]string{
		"90m": "05-17 07:30", "2d": "05-15 09:00", "03:00": "05-17 03:00", "23:15:00": "05-16 23:15", "2031-05-01 03:00": "05-01 03:00",
		"2031-05-01T01:00:00Z": "05-01 03:00", "-1h": "", "25:00": "", "7": "", "": "",
	}
	for s := range known {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		at, err := parseMoment(s, now)
		if want, ok := known[s]; ok && ((err != nil) != (want == "") || err == nil && at.In(now.Location()).Format("01-02 15:04") != want) {
			t.Errorf("%q: got %v, %v; want %q", s, at, err, want)
		}
	})
}

func TestAnEventIsOneLineOfText(t *testing.T) {
	events := []control.Event{{Kind: control.NodeLost, Node: &frame.MAC{2}, Name: "\x1b[2J\n\u202e", Text: "\n", Count: 7}}
	for _, show := range []printer[[]control.Event]{printEvents, printJSONLines} {
		var out strings.Builder
		if err := show(&out, events); err != nil || strings.ContainsAny(strings.TrimSuffix(out.String(), "\n"), "\x1b\n\u202e") || !strings.Contains(out.String(), "7") {
			t.Errorf("got %q, %v", &out, err)
		}
	}
}
