package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim/scenario"
)

// The drawing area of a plot, in the units of its view box, as page.html has them too.
const (
	plotLeft, plotRight = 52.0, 508.0
	plotTop, plotBottom = 10.0, 200.0
)

// A plot shows one measure over time, with a line for each protocol.
type plot struct {
	Title, Unit    string
	XTicks, YTicks []tick
	Faults         []float64
	Lines          []line
}

type tick struct {
	At    float64
	Label string
}

type line struct {
	Protocol frame.Routing
	Path     string
}

// A measure is something in a timeline that can be plotted.
type measure struct {
	title, unit string
	axis        func(least, most float64) axis
	of          func(scenario.Sample) *float64
}

var measures = []measure{
	{"Reachability", "share of the joined pairs", shareAxis,
		func(s scenario.Sample) *float64 { return s.Reachability }},
	{"Air time", "seconds that all radios send in each second", linearAxis,
		func(s scenario.Sample) *float64 { return s.AirTime }},
	{"Control traffic", "bytes for each node and second, logarithmic", logAxis,
		func(s scenario.Sample) *float64 { return &s.ControlBytes }},
	{"Delivery", "share of the data frames so far", shareAxis,
		func(s scenario.Sample) *float64 { return s.Delivery }},
	{"Route changes", "new next hops for each node and second", linearAxis,
		func(s scenario.Sample) *float64 { return &s.RouteChanges }},
	{"Update interval", "seconds, mean of the nodes", linearAxis,
		func(s scenario.Sample) *float64 { return s.UpdateIntervalSeconds }},
}

// plots leaves out the measures that no result has.
func plots(s *scenario.Scenario, results []scenario.Result) []plot {
	x := linearAxis(0, s.Duration.Seconds())
	x.high = s.Duration.Seconds()
	var plots []plot
	for _, m := range measures {
		least, most, ok := m.bounds(results)
		if !ok {
			continue
		}
		y := m.axis(least, most)
		p := plot{Title: m.title, Unit: m.unit, XTicks: x.ticks(plotLeft, plotRight), YTicks: y.ticks(plotBottom, plotTop)}
		for _, t := range s.FaultTimes() {
			p.Faults = append(p.Faults, x.place(t.Seconds(), plotLeft, plotRight))
		}
		for i := len(results) - 1; i >= 0; i-- { // the first on top
			p.Lines = append(p.Lines, line{results[i].Protocol, m.path(results[i].Timeline, x, y)})
		}
		plots = append(plots, p)
	}
	return plots
}

// bounds returns the least and the largest value, and whether there is any.
func (m measure) bounds(results []scenario.Result) (least, most float64, ok bool) {
	least = math.Inf(1)
	for _, r := range results {
		for _, sample := range r.Timeline {
			if value := m.of(sample); value != nil {
				least, most, ok = min(least, *value), max(most, *value), true
			}
		}
	}
	return least, most, ok
}

// path returns SVG path data, with gaps where the measure has no value.
func (m measure) path(timeline []scenario.Sample, x, y axis) string {
	var b strings.Builder
	command := "M"
	for _, sample := range timeline {
		value := m.of(sample)
		if value == nil {
			command = "M"
			continue
		}
		fmt.Fprintf(&b, "%s%v %v", command, x.place(sample.Time.Seconds(), plotLeft, plotRight), y.place(*value, plotBottom, plotTop))
		command = "L"
	}
	return b.String()
}

// An axis runs from low to high, with a tick at every step. On a logarithmic one, these are exponents.
type axis struct {
	low, high, step float64
	logarithmic     bool
}

// shareAxis ends at one, and starts no lower than it must.
func shareAxis(least, _ float64) axis {
	missing := linearAxis(0, max(1-least, 0.01))
	return axis{low: 1 - missing.high, high: 1, step: missing.step}
}

func logAxis(least, most float64) axis {
	low := math.Floor(math.Log10(max(least, 1)))
	return axis{low: low, high: max(low+1, math.Ceil(math.Log10(most))), step: 1, logarithmic: true}
}

// linearAxis starts at zero, and has up to six steps of a round size.
func linearAxis(_, most float64) axis {
	if most == 0 {
		most = 1
	}
	unit := math.Pow(10, math.Floor(math.Log10(most/6)))
	step := 10 * unit
	for _, factor := range []float64{5, 2, 1} {
		if most <= 6*factor*unit {
			step = factor * unit
		}
	}
	return axis{high: math.Ceil(most/step) * step, step: step}
}

// place maps a value to a coordinate between those of the axis's ends.
func (a axis) place(value, start, end float64) float64 {
	if a.logarithmic {
		value = math.Log10(value)
	}
	return rounded(start + (end-start)*(max(value, a.low)-a.low)/(a.high-a.low))
}

func (a axis) ticks(start, end float64) []tick {
	var ticks []tick
	for value := a.low; value < a.high+a.step/1000; value += a.step {
		shown := value
		if a.logarithmic {
			shown = math.Pow(10, value)
		}
		ticks = append(ticks, tick{a.place(shown, start, end), tickLabel(shown)})
	}
	return ticks
}

func tickLabel(value float64) string {
	suffix := ""
	switch {
	case value >= 1e6:
		value, suffix = value/1e6, "M"
	case value >= 1e3:
		value, suffix = value/1e3, "k"
	}
	return strconv.FormatFloat(value, 'g', 4, 64) + suffix
}

func rounded(coordinate float64) float64 { return math.Round(coordinate*10) / 10 }
