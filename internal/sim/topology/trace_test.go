package topology

import (
	"math"
	"strings"
	"testing"
)

// sampleTrace has each form of line that setdest and BonnMotion write, and a jump.
const sampleTrace = `#
# nodes: 2, pause: 2.00, max speed: 10.00, max x: 500.00, max y: 500.00
#
$node_(0) set X_ 0.000000000000
$node_(0) set Y_ 0.000000000000
$node_(0) set Z_ 0.000000000000
$god_ set-dist 0 7 1
$ns_ at 20.000000000000 "$node_(0) setdest 30.000000000000 140.000000000000 10.000000000000"
$ns_ at 2.000000000000 "$node_(0) setdest 30.000000000000 40.000000000000 5.000000000000"
$ns_ at 3.500000000000 "$god_ set-dist 0 7 16777215"
$ns_ at 25.000000000000 "$node_(0) setdest 30.000000000000 140.000000000000 0.000000000000"
$ns_ at 0.0 "$node_(7) setdest 200.0 100.0 3.0 1.0E1"
# $ns_ at 10.0 "$node_(7) setdest 200.0 100.0 0.0"
$ns_ at 40.0 "$node_(7) set Y_ -5"
$node_(7) set X_ 100.0
$node_(7) set Y_ 100.0
`

func TestATraceMovesItsNodes(t *testing.T) {
	got, err := parseTrace(sampleTrace)
	if err != nil || len(got.Nodes) != 2 || got.Nodes[1].Name != "7" || len(got.Notes) != 1 {
		t.Fatalf("%+v, %v", got, err)
	}
	for time, want := range map[float64][2]Point{
		0: {{0, 0}, {100, 100}}, 2: {{0, 0}, {120, 100}}, 7: {{15, 20}, {170, 100}},
		15: {{30, 40}, {200, 100}}, 39: {{30, 90}, {200, 100}}, 40: {{30, 90}, {200, -5}},
	} {
		for i, track := range got.Tracks {
			if at := track.At(time); at.Distance(want[i]) > 1e-9 {
				t.Errorf("at %v s node %d is at %v, want %v", time, i, at, want[i])
			}
		}
	}
}

func TestBadTracesAreExplained(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing":                             "places no node",
		"0.0 12.5 30.1":                         "line 1: \"0.0 12.5 30.1\" is no ns-2 movement",
		`$ns_ at 1 "$node_(0) setdest 1 2 3`:    "is no ns-2 movement",
		"\n$node_(0) set X_ 1,5":                `line 2: "1,5" is not a coordinate`,
		"$node_(0) set X_ NaN":                  "is not a coordinate",
		"$node_(3) set X_ 1":                    "node 3 has no place to start from",
		`$ns_ at -1 "$node_(0) setdest 1 2 3"`:  "is not a time",
		`$ns_ at 1 "$node_(0) setdest 1 2 -3"`:  "is not a speed",
		`$ns_ at 1 "$node_(0) setdest 1 2"`:     "setdest has 2 numbers",
		"$node_(99999999999999999999) set X_ 1": "too large a number",
	} {
		if _, err := parseTrace(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

// FuzzTrace checks that a trace is refused, or else keeps each node at a real place at all times.
func FuzzTrace(f *testing.F) {
	f.Add(sampleTrace, 7.5)
	f.Add("$node_(0) set X_ 1\n$node_(0) set Y_ 1\n$node_(0) setdest 5 5 Infinity\n$ns at 1 {$node(0) setdest 9 9 1e-320}", 1.0)
	f.Fuzz(func(t *testing.T, text string, time float64) {
		got, err := parseTrace(text)
		if err != nil || !(time >= 0) || math.IsInf(time, 1) {
			return
		}
		if len(got.Tracks) != len(got.Nodes) || len(got.Nodes) == 0 {
			t.Fatalf("%d nodes have %d tracks", len(got.Nodes), len(got.Tracks))
		}
		for _, track := range got.Tracks {
			if at := track.At(time); !(at.Distance(Point{}) <= 2*maxCoordinate) {
				t.Errorf("at %v s, %v gives %v", time, track, at)
			}
		}
	})
}
