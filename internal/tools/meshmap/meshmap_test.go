package meshmap

import (
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func node(n byte) frame.MAC { return frame.MAC{2, 5: n} }

func routesTo(count byte) (routes []control.Route) {
	for n := range count {
		routes = append(routes, control.Route{Destination: node(n)})
	}
	return routes
}

func TestALinkCountsUnlessAnEndAnswersWithoutIt(t *testing.T) {
	got := Assemble("m", node(0), routesTo(4), map[frame.MAC][]frame.Adjacency{
		node(1): {
			{Node: node(2), Cost: 100, In: 255, Out: 255, Flags: frame.AdjacencyRadio},
			{Node: node(2), Cost: 40, In: 51, Out: 255},
			{Node: node(0), Cost: 100, In: 102, Out: 204, Flags: frame.AdjacencyRadio}, // silent
			{Node: node(3), Cost: 40},                                                  // denied
			{Node: node(9), Cost: 40},                                                  // out of reach
			{Node: node(1), Cost: 40},
		},
		node(2): {{Node: node(1), Cost: 60, In: 153, Out: 255, Flags: frame.AdjacencySuspect | frame.AdjacencyTunnel}},
		node(3): nil,
	})
	want := []control.TopologyLink{
		{Source: node(0), Target: node(1), Cost: 100, Forward: 0.4, Reverse: 0.8, Radio: true},
		{Source: node(1), Target: node(2), Cost: 60, Forward: 0.6, Reverse: 0.2, Tunnel: true, Suspect: true},
	}
	if diff := cmp.Diff(want, got.Links); diff != "" || !got.Nodes[0].Silent || got.Nodes[3].Silent {
		t.Errorf("%+v\n%s", got.Nodes, diff)
	}
}

func TestEachFormatTakesAnEmptyMeshAndADeadLink(t *testing.T) {
	dead := Assemble("m", node(0), routesTo(2), map[frame.MAC][]frame.Adjacency{node(0): {{Node: node(1)}}})
	for _, topology := range []control.Topology{Assemble("m", frame.MAC{}, nil, nil), dead} {
		for _, write := range []func(io.Writer, control.Topology) error{WriteDOT, WriteNetJSON, new(Painter).WriteSVG} {
			var b strings.Builder
			if err := write(&b, topology); err != nil || strings.Contains(b.String(), "NaN") || strings.Contains(b.String(), "Zgotmpl") {
				t.Errorf("%v\n%s", err, &b)
			}
		}
	}
}

func TestNodesStayInPlaceUntilALinkWouldCrossTheMap(t *testing.T) {
	line := Assemble("m", node(0), routesTo(8), nil)
	for n := range byte(7) {
		line.Links = append(line.Links, control.TopologyLink{Source: node(n), Target: node(n + 1)})
	}
	var p Painter
	before, cut, ring := p.place(line), line, line
	cut.Nodes, cut.Links = line.Nodes[1:], line.Links[1:]
	if !maps.Equal(p.place(cut), before) || !maps.Equal(p.place(line), before) {
		t.Error("a node that left and came back moved the others")
	}
	ring.Links = append(slices.Clone(line.Links), control.TopologyLink{Source: node(0), Target: node(7)})
	if p.place(ring); p.longest(ring) > 2 {
		t.Errorf("a link of the ring is %.1f hops long", p.longest(ring))
	}
}
