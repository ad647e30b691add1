package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
)

const (
	noValue = "-"
	// maxColumns is the most points in one table. More go on in another.
	maxColumns = 8
)

// A table has a column for each of some points, and a row for each measure that any of them has.
type table struct {
	Title string
	Heads []string
	Rows  []row
}

type row struct {
	Name, Meaning string
	Better        direction
	Cells         []cell
}

// A cell is an estimate as it is shown. Tables and plots are both made of cells.
type cell struct {
	Head, Text   string
	Best         bool
	mean, margin float64 // in the measure's unit
	known        bool
	rank         float64 // higher is better; NaN if it cannot be ranked
}

// cells returns those of all points, by measure and point.
func (r Results) cells() [][]cell {
	all := make([][]cell, len(measures))
	for _, p := range r.Points {
		estimates := p.estimates()
		for i, m := range measures {
			all[i] = append(all[i], m.cell(p, estimates[m.key]))
		}
	}
	return all
}

func (m measure) cell(p Point, e *estimate) cell {
	switch {
	case !m.appliesTo(p), m.part && e != nil && e.Mean == 0:
		return cell{Text: noValue, rank: math.NaN()}
	case e == nil && m.absent != "":
		return cell{Text: m.absent, rank: math.Inf(-1)}
	case e == nil:
		return cell{Text: noValue, rank: math.NaN()}
	}
	c, digits := cell{mean: e.Mean * m.factor, known: true}, m.digits
	if len(p.Runs) > 1 {
		digits = max(digits, 1)
	}
	c.Text = fmt.Sprintf("%.*f", digits, c.mean)
	shown, _ := strconv.ParseFloat(c.Text, 64) // what looks equal ties
	c.rank = shown * float64(m.better)
	if e.Margin != nil {
		c.margin = *e.Margin * m.factor
		c.Text += fmt.Sprintf(" ± %.*f", digits, c.margin)
	}
	if c.Text += m.suffix; e.Runs < len(p.Runs) { // the mean of the lucky runs must not win
		c.Text, c.rank = fmt.Sprintf("%s (%d of %d)", c.Text, e.Runs, len(p.Runs)), math.Inf(-1)
	}
	return c
}

// markBest marks the best cells, unless none is worse.
func markBest(cells []cell) {
	best := slices.MaxFunc(cells, func(a, b cell) int { return cmp.Compare(a.rank, b.rank) }).rank
	if slices.ContainsFunc(cells, func(c cell) bool { return c.rank < best }) {
		for i := range cells {
			cells[i].Best = cells[i].rank == best
		}
	}
}

// tables sets the protocols side by side, or if there is only one, the values of the last sweep.
func (r Results) tables() (tables []table) {
	across := len(r.Axes) - 1
	heads := r.protocols()
	if len(heads) == 1 && r.Swept() {
		across, heads = across-1, nil
		for _, value := range r.Axes[across].Values {
			heads = append(heads, r.Axes[across].Flag+" "+value)
		}
	}
	cells := r.cells()
	for first := 0; first < len(r.Points); first += len(heads) {
		for i := range measures {
			markBest(cells[i][first:][:len(heads)])
		}
		for column := 0; column < len(heads); column += maxColumns {
			t := table{Title: r.Label(first, across), Heads: heads[column:min(column+maxColumns, len(heads))]}
			for i, m := range measures {
				t.add(m, cells[i][first+column:][:len(t.Heads)])
			}
			tables = append(tables, t)
		}
	}
	return tables
}

func (t *table) add(m measure, cells []cell) {
	for i := range cells {
		cells[i].Head = t.Heads[i]
	}
	if slices.ContainsFunc(cells, func(c cell) bool { return c.Text != noValue }) {
		t.Rows = append(t.Rows, row{m.name, m.meaning, m.better, cells})
	}
}
