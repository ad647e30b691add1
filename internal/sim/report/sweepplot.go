package report

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// sweepInset keeps the first and last values off the edges.
	sweepInset = 22.0
	// dodge is how far apart the protocols are drawn, so that their error bars do not hide each other.
	dodge = 3.0
)

var unfitForName = regexp.MustCompile(`[^\w.]+`)

// sweepPlots shows each measure over the first sweep. Each combination of further sweeps has plots of its own.
func (r Results) sweepPlots() (plots []plot) {
	places, ticks, xTitle := r.Axes[0].spread()
	cells, protocols, stride := r.cells(), r.protocols(), len(r.Points)/len(places)
	further := Results{Axes: r.Axes[1:]}
	for first := 0; first < stride; first += len(protocols) {
		panel := further.Label(first, len(further.Axes)-1)
		for i, m := range measures {
			m.logarithmic = false // an interval may reach zero
			p := newPlot(m, xTitle)
			p.XTicks = ticks
			for j, protocol := range protocols {
				l := line{style: styleOf(r.Points[j].Runs[0].Protocol), Label: protocol, markEvery: 1}
				for k, x := range places {
					v := value{cells[i][k*stride+first+j], x + dodge*(float64(j)-float64(len(protocols)-1)/2)}
					v.Text = fmt.Sprintf("%s, %s %s: %s", protocol, r.Axes[0].Flag, r.Axes[0].Values[k], v.Text)
					l.values = append(l.values, v)
				}
				p.Lines = append(p.Lines, l)
			}
			if m.part || !p.draw(m) {
				continue
			}
			if panel != "" {
				p.Name += "-" + unfitForName.ReplaceAllString(panel, "-")
				p.Subtitle = strings.TrimSuffix(panel+"; "+p.Subtitle, "; ")
			}
			if slices.ContainsFunc(plots, func(other plot) bool { return other.Name == p.Name }) {
				p.Name += fmt.Sprint("-", len(plots))
			}
			plots = append(plots, p)
		}
	}
	return plots
}

// spread gives the values their coordinates: to scale if they are numbers, times or sizes of one shape, and else evenly.
func (a Axis) spread() (places []float64, ticks []tick, title string) {
	labels, title := slices.Clone(a.Values), a.Flag
	if a.Unit != "" {
		title += " (" + a.Unit + ")"
	}
	shape, _, sized := strings.Cut(labels[0], ":")
	if sized && !slices.ContainsFunc(labels, func(l string) bool { return !strings.HasPrefix(l, shape+":") }) {
		title += " (" + shape + ")"
		for i := range labels {
			labels[i] = labels[i][len(shape)+1:]
		}
	}
	for _, label := range labels {
		places = append(places, quantity(label))
	}
	if slices.ContainsFunc(places, math.IsNaN) {
		room := max(5, int((plotRight-plotLeft-2*sweepInset)/letterWidth/float64(len(labels))))
		for i, label := range labels {
			if letters := []rune(label); len(letters) > room {
				labels[i] = "…" + string(letters[len(letters)-room+1:])
			}
			places[i] = float64(i)
		}
	}
	x := axis{low: slices.Min(places), high: slices.Max(places)}
	if x.low == x.high {
		x.low, x.high = x.low-1, x.high+1
	}
	for i := range places {
		places[i] = x.place(places[i], plotLeft+sweepInset, plotRight-sweepInset)
		ticks = append(ticks, tick{places[i], labels[i]})
	}
	return places, uncrowded(ticks), title
}

// quantity reads a number or a time, or returns NaN.
func quantity(text string) float64 {
	if number, err := strconv.ParseFloat(text, 64); err == nil && math.Abs(number) < 1e15 {
		return number
	}
	if d, err := time.ParseDuration(text); err == nil {
		return d.Seconds()
	}
	return math.NaN()
}

// uncrowded drops the labels that would run into the one before.
func uncrowded(ticks []tick) []tick {
	slices.SortFunc(ticks, func(a, b tick) int { return cmp.Compare(a.At, b.At) })
	end := math.Inf(-1)
	for i, t := range ticks {
		if half := letterWidth * float64(len([]rune(t.Label))) / 2; t.At-half < end {
			ticks[i].Label = ""
		} else {
			end = t.At + half + 2
		}
	}
	return ticks
}
