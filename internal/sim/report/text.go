package report

import (
	"fmt"
	"io"
	"strings"

	"github.com/l2mesh/l2mesh/internal/cli/text"
)

// lineWidth is where the list of parameters is wrapped.
const lineWidth = 100

// Text writes the results as tables, and then the parameters.
func Text(w io.Writer, r Results) error {
	var b strings.Builder
	for _, line := range r.summary() {
		fmt.Fprintln(&b, text.Escape(line))
	}
	explained := map[string]bool{}
	for _, t := range r.tables() {
		var table text.Table
		table.Row(append([]string{t.Title}, t.Heads...)...)
		for _, row := range t.Rows {
			cells := []string{row.Name}
			for _, c := range row.Cells {
				cells = append(cells, c.Text)
			}
			if !explained[row.Name] {
				cells, explained[row.Name] = append(cells, row.Meaning), true
			}
			table.Row(cells...)
		}
		b.WriteString("\n")
		if err := table.Print(&b); err != nil {
			return err
		}
	}
	for _, line := range r.loops() {
		fmt.Fprintf(&b, "\n%s\n", text.Escape(line))
	}
	words, _ := r.parameters()
	line := "\nParameters:"
	for _, word := range words {
		if len(line)+len(word) > lineWidth {
			fmt.Fprintln(&b, line)
			line = " "
		}
		line += " " + text.Escape(word)
	}
	fmt.Fprintln(&b, line)
	_, err := io.WriteString(w, b.String())
	return err
}
