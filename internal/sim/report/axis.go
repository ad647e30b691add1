package report

import (
	"math"
	"strconv"
)

type tick struct {
	At    float64
	Label string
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
	return rounded(start + (end-start)*(min(max(value, a.low), a.high)-a.low)/(a.high-a.low))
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
