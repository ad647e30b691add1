package report

import (
	_ "embed"
	"html/template"
	"io"
	"path/filepath"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/sim/scenario"
)

//go:embed page.html
var pageSource string

// Page writes an HTML page that compares the results of one scenario, and needs no other file.
// There must be at least one result.
func Page(w io.Writer, s *scenario.Scenario, results []scenario.Result) error {
	page, err := template.New("page").Funcs(template.FuncMap{"printable": text.Escape}).Parse(pageSource)
	if err != nil {
		return err
	}
	return page.Execute(w, struct {
		Title          string
		Summary, Notes []string
		Results        []scenario.Result
		Rows           []row
		Plots          []plot
		Map            meshMap
	}{filepath.Base(s.Topology), summary(s, results[0]), s.Map.Notes, results, rows(results), plots(s, results), drawMap(s.Map, results[0].End)})
}
