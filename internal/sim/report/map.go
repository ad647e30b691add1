package report

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/sim/scenario"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
	"github.com/l2mesh/l2mesh/internal/tools/layout"
)

// The map's size, in the units of its view box.
const (
	mapWidth     = 1080.0
	mapMaxHeight = 760.0
	mapMargin    = 30.0
	// maxLabels is the most nodes whose names are written beside them.
	maxLabels = 64
)

// A meshMap is a drawing of the mesh at the end of a run.
type meshMap struct {
	Width, Height, Radius float64
	Placed, Labeled       bool
	Links                 []linkGroup
	Nodes                 []mapNode
}

// A linkGroup holds the links of one quality.
type linkGroup struct {
	Class, Meaning string
	Count          int
	Path           string
}

type mapNode struct {
	layout.Point
	Name    string
	Running bool
}

func drawMap(t topology.Topology, end scenario.Snapshot) meshMap {
	m := meshMap{Width: mapWidth, Placed: end.Positions != nil, Labeled: len(t.Nodes) <= maxLabels}
	var points []layout.Point
	points, m.Height = fit(place(len(t.Nodes), end))
	m.Radius = rounded(min(7, max(2, 45/math.Sqrt(float64(len(points))))))
	for i, node := range t.Nodes {
		m.Nodes = append(m.Nodes, mapNode{points[i], text.Escape(cmp.Or(node.Label, node.Name)), end.Running[i]})
	}
	m.Links = groupLinks(end.Links, points)
	return m
}

// place returns the nodes' own positions, or makes some up.
func place(size int, end scenario.Snapshot) (points []layout.Point) {
	for _, p := range end.Positions {
		points = append(points, layout.Point(p))
	}
	if points != nil {
		return points
	}
	graph := make(layout.Graph, size)
	for _, l := range end.Links {
		graph.Join(int(l.A), int(l.B))
	}
	return graph.Place()
}

// fit scales and centers points in the view box, and returns the height that they need.
func fit(points []layout.Point) ([]layout.Point, float64) {
	low, high := layout.Corners(points)
	const tiny = 1e-9
	room := min(mapMaxHeight, 200+15*float64(len(points))) - 2*mapMargin
	scale := min((mapWidth-2*mapMargin)/(high.X-low.X+tiny), room/(high.Y-low.Y+tiny))
	fitted := make([]layout.Point, len(points))
	for i, p := range points {
		fitted[i] = layout.Point{X: rounded(mapWidth/2 + scale*(p.X-(low.X+high.X)/2)), Y: rounded(mapMargin + scale*(p.Y-low.Y))}
	}
	return fitted, rounded(2*mapMargin + scale*(high.Y-low.Y))
}

func groupLinks(links []topology.Link, points []layout.Point) []linkGroup {
	groups := []linkGroup{
		{Class: "clean", Meaning: "deliver at least 90% each way"},
		{Class: "lossy", Meaning: "deliver at least half each way"},
		{Class: "poor", Meaning: "deliver less, or work one way"},
	}
	paths := make([]strings.Builder, len(groups))
	for _, l := range links {
		i := 2
		if min(l.AB.Delivery, l.BA.Delivery) >= 0.9 {
			i = 0
		} else if l.Good() {
			i = 1
		}
		groups[i].Count++
		fmt.Fprintf(&paths[i], "M%v %vL%v %v", points[l.A].X, points[l.A].Y, points[l.B].X, points[l.B].Y)
	}
	for i := range groups {
		groups[i].Path = paths[i].String()
	}
	return groups
}
