package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/sim/scenario"
)

type run struct {
	scenario.Result
	Parameters Parameters `json:"parameters"`
}

type means struct {
	Parameters Parameters           `json:"parameters"`
	Measures   map[string]*estimate `json:"measures"`
}

func (r Results) runs() (runs []run) {
	for _, p := range r.Points {
		for _, result := range p.Runs {
			runs = append(runs, run{result, append(slices.Clip(p.Parameters), seedOf(result))})
		}
	}
	return runs
}

func seedOf(r scenario.Result) Parameter {
	return Parameter{Flag: "seed", Values: []string{fmt.Sprint(r.Seed)}, Numeric: true}
}

// JSON writes a batch as its runs and their means. Otherwise it writes the first run, with any others
// under the key "others".
func JSON(w io.Writer, r Results) error {
	runs := r.runs()
	if !r.Batch {
		return text.JSON(w, struct {
			run
			Others []run `json:"others,omitempty"`
		}{runs[0], runs[1:]})
	}
	var all []means
	for _, p := range r.Points {
		all = append(all, means{p.Parameters, p.estimates()})
	}
	return text.JSON(w, struct {
		Means []means `json:"means"`
		Runs  []run   `json:"runs"`
	}{all, runs})
}

// CSV writes a header and a row for each run. A measure without a value is empty.
func CSV(w io.Writer, r Results) error {
	var rows [][]string
	for _, run := range r.runs() {
		var head, row []string
		add := func(key, value string) { head, row = append(head, key), append(row, value) }
		for _, p := range run.Parameters {
			add(p.Flag, inert(strings.Join(p.Values, "; ")))
		}
		for _, r := range readings(run.Result) {
			if add(r.key, ""); r.value != nil {
				row[len(row)-1] = strconv.FormatFloat(*r.value, 'f', -1, 64)
			}
		}
		add("on_demand", strconv.FormatBool(run.OnDemand))
		add("first_loop", inert(run.FirstLoop))
		if rows == nil {
			rows = append(rows, head)
		}
		rows = append(rows, row)
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// inert keeps a terminal from obeying a cell, and a spreadsheet from taking it for a formula.
func inert(cell string) string {
	if cell = text.Escape(cell); strings.IndexAny(strings.TrimSpace(cell), "=+-@") == 0 {
		return "'" + cell
	}
	return cell
}
