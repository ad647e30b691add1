package bench

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

var reportPath = flag.String("report", "", "`file` to which the table is also appended")

// A table is rows of cells, of which the first is the head.
type table [][]string

// publish prints the table as Markdown, if it has more than a head.
func (rows table) publish(t testing.TB, title, method string) {
	if len(rows) < 2 {
		return
	}
	text := fmt.Sprintf("## %s\n\n%s\n\n", title, method)
	for _, row := range slices.Insert(rows, 1, slices.Repeat([]string{"---"}, len(rows[0]))) {
		text += "| " + strings.Join(row, " | ") + " |\n"
	}
	if fmt.Print("\n", text, "\n"); *reportPath == "" {
		return
	}
	file, err := os.OpenFile(*reportPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	must(t, err)
	_, err = fmt.Fprintln(file, text)
	must(t, err)
	must(t, file.Close())
}
