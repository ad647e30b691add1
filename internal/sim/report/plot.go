package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/l2mesh/l2mesh/frame"
)

// The drawing area of a plot, in the units of its view box, as plot.svg has them too. The box is as
// wide as a small phone.
const (
	plotLeft, plotRight = 40.0, 326.0
	plotTop, plotBottom = 44.0, 204.0
	legendTop           = 256.0
	legendRow           = 17.0
	// letterWidth is about that of a label's letters.
	letterWidth = 7.0
)

// A plot shows one measure, with a line for each protocol.
type plot struct {
	// Name is for a file, and has only letters, digits and "_.-".
	Name                    string
	Title, Subtitle, XTitle string
	Meaning, Description    string
	XTicks, YTicks          []tick
	Faults                  []float64
	// Shaded is where the time starts that the table has the mean of, or zero.
	Shaded float64
	Lines  []line
	Height float64
}

// A line has SVG path data for itself, its error bars and its key.
type line struct {
	style
	Label           string
	Path, Bars      string
	Marks           []mark
	KeyX, KeyY      float64
	values          []value
	markEvery, skip int
}

// A value is a point of a line. Its x is a coordinate.
type value struct {
	cell
	x float64
}

type mark struct {
	X, Y float64
	Tip  string
}

// A style tells a protocol's line from the others by colour, dashes and the shape of its marks.
type style struct {
	Class      int
	Dash, Mark string
}

var styles = []style{
	{0, "none", "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0"},
	{1, "7 4", "m-3-3h6v6h-6z"},
	{2, "1 4", "m0-4l4 7h-8z"},
	{3, "9 4 1 4", "m0-4.5l4.5 4.5l-4.5 4.5l-4.5-4.5z"},
	{4, "3 4", "m0 4l4-7h-8z"},
	{5, "14 4", "m-1.2-4.5h2.4v3.3h3.3v2.4h-3.3v3.3h-2.4v-3.3h-3.3v-2.4h3.3z"},
	{6, "7 3 1 3 1 3", "m-3-4l7 4l-7 4z"},
	{7, "4 7", "m3-4l-7 4l7 4z"},
}

// styleOf is the same in every plot.
func styleOf(protocol frame.Routing) style { return styles[int(protocol-frame.DSDV)%len(styles)] }

func (r Results) plots() []plot {
	if r.Swept() {
		return r.sweepPlots()
	}
	return r.timePlots()
}

func newPlot(m measure, xTitle string) plot {
	title := strings.ToUpper(m.name[:1]) + m.name[1:]
	p := plot{Name: m.key, Title: title, XTitle: xTitle, Meaning: m.meaning, Description: title + " over " + xTitle}
	if unit := strings.TrimSpace(m.suffix); unit != "" {
		p.Title += " (" + unit + ")"
	}
	p.Subtitle = m.better.String()
	return p
}

// draw scales the values of the lines, and makes their paths and keys. It reports whether there are any.
func (p *plot) draw(m measure) bool {
	p.Lines = slices.DeleteFunc(p.Lines, func(l line) bool {
		return !slices.ContainsFunc(l.values, func(v value) bool { return v.known })
	})
	least, most, longest := math.Inf(1), 0.0, 0
	for _, l := range p.Lines {
		longest = max(longest, len(l.Label))
		for _, v := range l.values {
			if v.known {
				least, most = min(least, max(v.mean-v.margin, 0)), max(most, v.mean+v.margin)
			}
		}
	}
	if len(p.Lines) == 0 {
		return false
	}
	y := m.axis(least, most)
	if m.logarithmic {
		y, p.Subtitle = logAxis(least, most), p.Subtitle+"; logarithmic"
	}
	p.YTicks = y.ticks(plotBottom, plotTop)
	columns := 2
	if longest > 21 {
		columns = 1
	}
	for i := range p.Lines {
		l := &p.Lines[i]
		l.draw(y)
		l.KeyX, l.KeyY = 4+168*float64(i%columns), legendTop+legendRow*float64(i/columns)
		p.Height = l.KeyY + legendRow
	}
	slices.Reverse(p.Lines) // the first on top
	return true
}

// draw leaves gaps where the measure has no value.
func (l *line) draw(y axis) {
	slices.SortStableFunc(l.values, func(a, b value) int { return cmp.Compare(a.x, b.x) })
	place := func(value float64) float64 { return y.place(max(value, 0), plotBottom, plotTop) }
	command := "M"
	for i, v := range l.values {
		if !v.known {
			command = "M"
			continue
		}
		l.Path += fmt.Sprintf("%s%v %v", command, v.x, place(v.mean))
		if v.margin > 0 {
			l.Bars += fmt.Sprintf("M%v %vh-3h6h-3V%vh-3h6", v.x, place(v.mean-v.margin), place(v.mean+v.margin))
		}
		if command == "M" || i%l.markEvery == l.skip {
			l.Marks = append(l.Marks, mark{v.x, place(v.mean), cmp.Or(v.Text, l.Label)})
		}
		command = "L"
	}
}
