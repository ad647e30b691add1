package report

import (
	"bytes"
	"embed"
	"html/template"
	"io"
	"path/filepath"
	"strings"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/sim"
)

//go:embed page.html plot.svg
var sources embed.FS

func templates() (*template.Template, error) {
	// A cell may break before its interval, and before its count of seeds.
	glued := strings.NewReplacer(" ±", " ±", " (", " (", " ", "\u00a0").Replace
	return template.New("").Funcs(template.FuncMap{"printable": text.Escape, "glued": glued}).ParseFS(sources, "*")
}

// Page writes an HTML page that needs no other file.
func Page(w io.Writer, r Results) error {
	t, err := templates()
	if err != nil {
		return err
	}
	page := struct {
		Title                             string
		Summary, Notes, Loops, Parameters []string
		Swept, Means, Ideal               bool
		Tables                            []table
		Plots                             []plot
		Map                               *meshMap
	}{
		Title: filepath.Base(r.Scene.Topology), Summary: r.summary(), Notes: r.Scene.Map.Notes, Loops: r.loops(),
		Swept: r.Swept(), Means: len(r.Points[0].Runs) > 1, Ideal: r.Scene.Medium == sim.Ideal, Tables: r.tables(), Plots: r.plots(),
	}
	if page.Parameters, _ = r.parameters(); !r.Swept() {
		page.Map = new(drawMap(r.Scene.Map, r.Points[0].Runs[0].End))
	}
	return t.ExecuteTemplate(w, "page.html", page)
}

// Plots gives write each plot of the page as an SVG file that stands alone.
func Plots(r Results, write func(name string, svg []byte) error) error {
	t, err := templates()
	if err != nil {
		return err
	}
	for _, p := range r.plots() {
		var svg bytes.Buffer
		if err := t.ExecuteTemplate(&svg, "file", p); err != nil {
			return err
		}
		if err := write(p.Name+".svg", svg.Bytes()); err != nil {
			return err
		}
	}
	return nil
}
