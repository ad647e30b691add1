package report

import (
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/internal/sim/scenario"
)

func TestAxesHaveRoundTicksThatCoverTheValues(t *testing.T) {
	for _, c := range []struct {
		axis axis
		want []string
	}{
		{linearAxis(0, 120), []string{"0", "20", "40", "60", "80", "100", "120"}},
		{linearAxis(0, 0), []string{"0", "0.2", "0.4", "0.6", "0.8", "1"}},
		{logAxis(55, 3000), []string{"10", "100", "1k", "10k"}},
		{logAxis(0, 0), []string{"1", "10"}},
		{shareAxis(0, 1), []string{"0", "0.2", "0.4", "0.6", "0.8", "1"}},
		{shareAxis(0.87, 1), []string{"0.85", "0.9", "0.95", "1"}},
	} {
		var got []string
		ticks := c.axis.ticks(200, 10)
		for _, tick := range ticks {
			got = append(got, tick.Label)
		}
		if !slices.Equal(got, c.want) || ticks[0].At != 200 || ticks[len(ticks)-1].At != 10 {
			t.Errorf("got %v, want %v from 200 to 10", ticks, c.want)
		}
	}
}

func TestStudentsQuantiles(t *testing.T) {
	for degrees, want := range map[int]float64{1: 12.706, 5: 2.571, 6: 2.447, 9: 2.262, 29: 2.045, 1000: 1.962} {
		if got := studentT(degrees); math.Abs(got-want) > 0.001 {
			t.Errorf("%d degrees of freedom give %v, want %v", degrees, got, want)
		}
	}
}

func TestEachRowIsAKeyOfTheJSON(t *testing.T) {
	keys := Point{Runs: []scenario.Result{{}}}.estimates()
	for _, m := range measures {
		if _, ok := keys[m.key]; !ok {
			t.Errorf("there is no %s", m.key)
		}
	}
}

func TestTheBestOfARowIsMarked(t *testing.T) {
	point := func(delivery float64, converged ...*float64) (p Point) {
		for _, c := range converged {
			p.Runs = append(p.Runs, scenario.Result{Delivery: &delivery, ConvergedSeconds: c, ControlBytes: 100 * delivery, RouteChanges: delivery})
		}
		return p
	}
	r := Results{
		Axes:   []Axis{{Flag: ProtocolFlag, Values: []string{"a", "b", "c"}}},
		Points: []Point{point(0.5, new(1.0), nil), point(0.9, new(9.0), new(9.0)), point(0.90001, nil, nil)},
	}
	got := map[string]string{}
	for _, row := range r.tables()[0].Rows {
		for _, c := range row.Cells {
			if c.Best {
				got[row.Name] += c.Head
			}
		}
	}
	if want := map[string]string{"delivery": "bc", "converged": "b", "control bytes": "a"}; !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
