//go:build !small

package meshmap

import (
	"bytes"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"strings"
	"sync"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/layout"
)

// Sizes, in pixels.
const (
	hopLength        = 96
	marginX, marginY = 64, 36
	minWidth         = 330 // for the legend
	legendHeight     = 62
)

const (
	// labelRunes is the most of a name that is written beside its node.
	labelRunes = 14
	// elbowRoom is the least distance between two nodes, in hops.
	elbowRoom = 0.75
	// MaxDrawn is the most nodes in a drawing.
	MaxDrawn = 2000
)

//go:embed map.svg
var svgSource string

var svgTemplate = sync.OnceValue(func() *template.Template { return template.Must(template.New("map").Parse(svgSource)) })

// A Painter draws maps. While the nodes stay the same, and no new link joins two that are drawn far
// apart, it leaves them in their places. The zero value is ready, and safe for concurrent use.
type Painter struct {
	mu     sync.Mutex
	places map[frame.MAC]layout.Point
	// reach is the length of the longest link when the places were chosen.
	reach float64
}

type drawing struct {
	Width, Height, LegendX, LegendY float64
	Title                           string
	Links                           []drawnLink
	Nodes                           []drawnNode
	Qualities                       []quality
}

type drawnLink struct {
	control.TopologyLink
	From, To, Middle layout.Point
	Quality          quality
	Title, Figure    string
}

type drawnNode struct {
	control.TopologyNode
	layout.Point
	Self, LabelAbove bool
	Label, Title     string
}

// WriteSVG draws the topology.
func (p *Painter) WriteSVG(w io.Writer, t control.Topology) error {
	if len(t.Nodes) > MaxDrawn {
		return fmt.Errorf("%d nodes are too many to draw, the limit being %d; use: l2mesh topology --format dot", len(t.Nodes), MaxDrawn)
	}
	d := drawing{Title: fmt.Sprintf("Map of %d nodes and %d links", len(t.Nodes), len(t.Links)), Qualities: qualities[:]}
	at := d.frame(t, p.place(t))
	names, above := map[frame.MAC]string{}, labelsAbove(t, at)
	for _, n := range t.Nodes {
		names[n.MAC] = label(n)
		title := strings.Join(append([]string{label(n), n.MAC.String()}, notes(t, n)...), ", ")
		d.Nodes = append(d.Nodes, drawnNode{n, at[n.MAC], n.MAC == t.Self, above[n.MAC], shorten(label(n)), title})
	}
	for _, l := range t.Links {
		title := fmt.Sprintf("%s to %s: cost %d; %.0f%% arrive, and %.0f%% the other way", names[l.Source], names[l.Target], l.Cost, 100*l.Forward, 100*l.Reverse)
		from, to := at[l.Source], at[l.Target]
		middle := layout.Point{X: (from.X + to.X) / 2, Y: (from.Y + to.Y) / 2}
		d.Links = append(d.Links, drawnLink{l, from, to, middle, qualityOf(l), title, figureOf(l)})
	}
	var b bytes.Buffer
	if err := svgTemplate().Execute(&b, d); err != nil {
		return err
	}
	_, err := b.WriteTo(w)
	return err
}

// labelsAbove returns the nodes whose links would cross a label below them more than one above.
func labelsAbove(t control.Topology, at map[frame.MAC]layout.Point) map[frame.MAC]bool {
	downward := map[frame.MAC]float64{}
	for _, l := range t.Links {
		from, to := at[l.Source], at[l.Target]
		steepness := math.Pow((to.Y-from.Y)/max(1, math.Hypot(to.X-from.X, to.Y-from.Y)), 3)
		downward[l.Source] += steepness
		downward[l.Target] -= steepness
	}
	above := map[frame.MAC]bool{}
	for node, sum := range downward {
		above[node] = sum > 0.5 // in doubt below, since labels on one side seldom meet
	}
	return above
}

func shorten(name string) string {
	if runes := []rune(name); len(runes) > labelRunes {
		return string(runes[:labelRunes-1]) + "…"
	}
	return name
}

// frame sets the drawing's size, and returns the places in pixels.
func (d *drawing) frame(t control.Topology, places map[frame.MAC]layout.Point) map[frame.MAC]layout.Point {
	points := make([]layout.Point, max(1, len(t.Nodes)))
	for i, n := range t.Nodes {
		points[i] = places[n.MAC]
	}
	low, high := layout.Corners(points)
	d.Width = math.Round(max(minWidth, 2*marginX+hopLength*(high.X-low.X)))
	d.LegendX, d.LegendY = math.Round((d.Width-minWidth)/2), math.Round(2*marginY+10+hopLength*(high.Y-low.Y))
	d.Height = d.LegendY + legendHeight
	at := map[frame.MAC]layout.Point{}
	for i, n := range t.Nodes {
		at[n.MAC] = layout.Point{
			X: math.Round(d.Width/2 + hopLength*(points[i].X-(low.X+high.X)/2)),
			Y: math.Round(marginY + hopLength*(points[i].Y-low.Y)),
		}
	}
	return at
}

// figureOf returns what is written on a link, so that a weak one differs by more than its color.
func figureOf(l control.TopologyLink) string {
	switch {
	case IsGood(l):
		return ""
	case l.Suspect:
		return "suspect"
	}
	return fmt.Sprintf("%.0f%%", 100*min(l.Forward, l.Reverse))
}
