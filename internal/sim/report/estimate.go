package report

import (
	"math"
	"reflect"
	"strings"

	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/scenario"
)

// A reading is a measure of one run under its JSON key, or nil.
type reading struct {
	key   string
	value *float64
}

// readings returns all the numbers of a result but its seed. Every result gives the same keys.
func readings(r scenario.Result) (all []reading) {
	for field, v := range reflect.ValueOf(r).Fields() {
		key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		switch value := v.Interface().(type) {
		case float64:
			all = append(all, reading{key, &value})
		case *float64:
			all = append(all, reading{key, value})
		case int, int64, *int64:
			all = append(all, reading{key: key})
			if number := reflect.Indirect(v); number.IsValid() {
				all[len(all)-1].value = new(float64(number.Int()))
			}
		case map[sim.Kind]float64:
			for kind := range sim.Kinds {
				all = append(all, reading{key: key + "." + kind.String()})
				if part, ok := value[kind]; ok {
					all[len(all)-1].value = &part
				}
			}
		}
	}
	return all
}

// An estimate is the mean of a measure over the seeds that have it.
type estimate struct {
	Mean float64 `json:"mean"`
	// Margin is half the width of the 95% confidence interval. It is nil for one run.
	Margin *float64 `json:"ci95"`
	Runs   int      `json:"runs"`
}

// estimates returns one for each key, which is nil if no run has the measure.
func (p Point) estimates() map[string]*estimate {
	values := map[string][]*float64{}
	for _, run := range p.Runs {
		for _, r := range readings(run) {
			values[r.key] = append(values[r.key], r.value)
		}
	}
	all := map[string]*estimate{}
	for key := range values {
		all[key] = estimateOf(values[key])
	}
	return all
}

// estimateOf uses Welford's method, by which equal values have no spread at all.
func estimateOf(values []*float64) *estimate {
	var e estimate
	var squares float64
	for _, value := range values {
		if value != nil {
			e.Runs++
			step := *value - e.Mean
			e.Mean += step / float64(e.Runs)
			squares += step * (*value - e.Mean)
		}
	}
	if e.Runs == 0 {
		return nil
	}
	if e.Runs > 1 {
		e.Margin = new(studentT(e.Runs-1) * math.Sqrt(squares/float64(e.Runs-1)/float64(e.Runs)))
	}
	return &e
}

// studentT returns the 97.5% quantile of Student's t to three decimals: from a table, and then by the
// Cornish-Fisher expansion about the normal quantile.
func studentT(degrees int) float64 {
	if table := [...]float64{12.7062, 4.3027, 3.1824, 2.7764, 2.5706}; degrees <= len(table) {
		return table[degrees-1]
	}
	x := 1 / float64(degrees)
	return 1.959964 + x*(2.372272+x*(2.822499+x*(2.555850+x*1.589534)))
}
