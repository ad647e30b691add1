package topology

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func read(t *testing.T, text string) (Topology, error) {
	path := filepath.Join(t.TempDir(), "map.json")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path)
}

func TestShapes(t *testing.T) {
	for text, want := range map[string][2]int{
		"line:1": {1, 0}, "line:200": {200, 199}, "ring:2": {2, 1}, "ring:5": {5, 5},
		"grid:32": {1024, 1984}, "Grid:3X2": {6, 7}, "chapter": {8, 7}, "random:5": {5, 10},
	} {
		spec, err := ParseSpec(text)
		if err != nil {
			t.Fatal(err)
		}
		shape, err := spec.Build(Field{Width: 30, Height: 40, Range: 50}, rand.New(rand.NewPCG(1, 1)))
		if got := [2]int{len(shape.Nodes), len(shape.Links)}; got != want || err != nil {
			t.Errorf("%s: %v nodes and links, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "line", "ring:0", "grid:3x", "line:-1", "random:many"} {
		if _, err := ParseSpec(text); err == nil {
			t.Errorf("%q is accepted", text)
		}
	}
}

func TestRangeIsInclusive(t *testing.T) {
	pairs, _ := Field{Range: 5}.InRange([]Point{{9, 0}, {0, 0}, {3, 4}, {3, -4.1}, {5, 0}})
	if diff := cmp.Diff([]Pair{{1, 2}, {1, 4}, {2, 4}, {3, 4}, {0, 4}}, pairs); diff != "" {
		t.Error(diff)
	}
}

func TestAMapWithTheFlawsOfRealOnes(t *testing.T) {
	got, err := read(t, "\ufeff"+`{"links": [`+"\r\n"+`
		{"source": 1, "target": "b", "source_tq": 0.25, "target_tq": 0.25},
		{"source": "b", "target": "1", "source_tq": 0.5, "target_tq": null, "type": "wifi"},
		{"source": 1.0, "target": "b", "source_tq": 0},
		{"source": "c", "target": "c"},
		{"source": "c", "target": 1, "target_tq": 0}],
		"nodes": [{"id": 1}, {"id": "alone"}, {"id": 1}]}`)
	want := Topology{
		Nodes: []Node{{Name: "1"}, {Name: "alone"}, {Name: "b"}, {Name: "c"}},
		Links: []Link{{2, 0, Delivering(0.5), Delivering(0.5)}, {3, 0, Delivering(1), Delivering(0)}},
		Notes: []string{
			`nodes that links name but "nodes" lacks, added (a link gives a node's "id", not its place in the array): 2`,
			"links from a node to itself, left out: 1", "further links of a pair, of which the best is kept: 2",
			"links with a null quality one way, taken to be as the other way: 1",
		},
	}
	if diff := cmp.Diff(want, got); diff != "" || err != nil {
		t.Error(err, diff)
	}
}

func TestAQualityMayBeInQuotesAndNullIsNotPerfect(t *testing.T) {
	for fields, want := range map[string][]Link{
		`"source_tq": "0.9", "target_tq": " 0.5"`: {{0, 1, Delivering(0.9), Delivering(0.5)}},
		`"source_tq": null, "target_tq": 0.25`:    {{0, 1, Delivering(0.25), Delivering(0.25)}},
		`"source_tq": null, "cost": "4"`:          {{0, 1, Delivering(0.5), Delivering(0.5)}},
		`"source_tq": 0.25`:                       {{0, 1, Delivering(0.25), Delivering(1)}},
		`"source_tq": null, "target_tq": null`:    nil,
		`"source_tq": null`:                       nil,
		`"cost": null`:                            nil,
	} {
		got, err := read(t, `{"metric": "etx", "links": [{"source": 1, "target": 2, `+fields+`}]}`)
		if !cmp.Equal(want, got.Links) || err != nil || want == nil && !cmp.Equal(got.Notes, []string{"links whose quality is null, left out: 1"}) {
			t.Errorf("%s: got %+v, %v", fields, got, err)
		}
	}
}

func TestNetJSON(t *testing.T) {
	for metric, etx := range map[string]float64{`"ETX"`: 4, `"etx_ff"`: 4, `"hops"`: 1, "null": 1} {
		got, err := read(t, `{"type": "NetworkGraph", "protocol": "olsr", "version": "1", "metric": `+metric+`,
			"nodes": [{"id": "10.0.0.1", "label": "roof"}, {"id": "10.0.0.2"}],
			"links": [{"source": "10.0.0.1", "target": "10.0.0.2", "cost": 4}]}`)
		if err != nil {
			t.Fatal(err)
		}
		if got.Nodes[0] != (Node{"10.0.0.1", "roof"}) || got.Links[0].ETX() != etx || (len(got.Notes) == 1) != (etx == 1) {
			t.Errorf("metric %s: %+v", metric, got)
		}
	}
}

func TestErrorsNameThePlace(t *testing.T) {
	const start = "{\"links\": [\n{\"source\": 1, \"target\": 2},\n"
	for text, want := range map[string]string{
		" \n":                       "the file is empty",
		"[1, 2]":                    `line 1, column 1: there is no "links"`,
		`{"links": {}}`:             `line 1, column 11: "links" must be an array`,
		`{"links": []}`:             "line 1, column 11: there are no nodes",
		`{"nodes": 3, "links": []}`: `line 1, column 11: "nodes" must be an array`,
		`{"nodes": [{"id": "é"}, {}], "links": []}`:                `line 1, column 25: node 2: "id" must be`,
		`{"nodes": [{"mac": "a"}], "links": []}`:                   `line 1, column 12: node 1: "id" must be a number or a name, but is missing; to save a running mesh`,
		start + "]}":                                               "line 3, column 1: not valid JSON",
		start + `{"source": 1`:                                     "line 3, column 13: not valid JSON",
		start + `  {"source": 1}]}`:                                `line 3, column 3: link 2: "target" must be a number or a name, but is missing`,
		start + `[1, 2]]}`:                                         "line 3, column 1: link 2: must be an object",
		start + `{"source": 1, "target": 3, "source_tq": 255}]}`:   `line 3, column 41: link 2: "source_tq" must be a number from 0 to 1, but is 255`,
		start + `{"source": 1, "target": 3, "target_tq": "NaN"}]}`: `line 3, column 41: link 2: "target_tq" must be`,
		start + "\u00a0{}]}":                                       "line 3, column 1: not valid JSON: invalid character U+00A0",
		start + "{“source”: 1}]}":                                  "line 3, column 2: not valid JSON: invalid character U+201C '“'",
	} {
		if _, err := read(t, text); err == nil || !strings.Contains(err.Error(), "map.json: "+want) {
			t.Errorf("%s\ngot  %v\nwant %s", text, err, want)
		}
	}
}

func TestTheLimitOnNodes(t *testing.T) {
	for _, text := range []string{"line:10001", "grid:101", "grid:99999999999999999999x2"} {
		if _, err := ParseSpec(text); !errors.Is(err, ErrTooManyNodes) {
			t.Errorf("%s: %v", text, err)
		}
	}
	for size, want := range map[int]error{MaxNodes: nil, MaxNodes + 1: ErrTooManyNodes} {
		var links []string
		for i := 1; i < size; i++ {
			links = append(links, fmt.Sprintf(`{"source":0,"target":%d}`, i))
		}
		if _, err := read(t, `{"links":[`+strings.Join(links, ",")+"]}"); !errors.Is(err, want) {
			t.Errorf("%d nodes: %v", size, err)
		}
	}
}
