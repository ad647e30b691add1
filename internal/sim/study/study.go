// Package study carries out one "l2mesh sim" command: it plans the runs, spreads them over the cores,
// shows progress, and writes the files that were asked for.
package study

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/sim/report"
	"github.com/l2mesh/l2mesh/internal/sim/scenario"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
)

// A Study is a scenario and what to do with it.
type Study struct {
	scenario.Options
	Protocol frame.Routing
	// Compare also runs the variants of DSDV, as a report does without seeds and sweeps.
	Compare bool
	// Seeds are like "1-10", and Sweeps like "speed=2,10".
	Seeds     string
	Sweeps    []string
	JSON, CSV bool
	// ReportFile, PlotFolder and CaptureFile may be empty. The capture is of Protocol.
	ReportFile, PlotFolder, CaptureFile string
	// Notes, unless it is nil, gives lines about the scenario before it runs. A sweep shows those that hold for all its values.
	Notes func(*scenario.Scenario) []string
}

// Run prints the results to stdout, and notes and progress to stderr. It finds files that cannot be
// read or written before it simulates, and replaces them only when it has their whole new content.
func (p *Plan) Run(ctx context.Context, stdout, stderr io.Writer) error {
	available := availableMemory(os.DirFS("/"))
	need, err := p.load(ctx, stderr, available)
	if err != nil {
		return err
	}
	page, err := createOutput(p.ReportFile, append(p.inputs(), p.CaptureFile)...)
	if err != nil {
		return err
	}
	defer page.discard()
	capture, err := createOutput(p.CaptureFile, p.inputs()...)
	if err != nil {
		return err
	}
	defer capture.discard()
	if err := prepareFolder(p.PlotFolder); err != nil {
		return err
	}

	if err := p.simulate(ctx, need, available, capture.writer(), stderr); err != nil {
		return err
	}
	if page != nil {
		if err := report.Page(page.writer(), p.results); err != nil {
			return fmt.Errorf("write the report: %w", err)
		}
	}
	write := report.Text
	if p.JSON {
		write = report.JSON
	} else if p.CSV {
		write = report.CSV
	}
	if err := errors.Join(capture.keep(), page.keep(), p.writePlots()); err != nil {
		return err
	}
	return write(stdout, p.results)
}

// load tries each point with the first seed, which reads all files. It returns the memory that the largest run needs.
func (p *Plan) load(ctx context.Context, stderr io.Writer, available scenario.Bytes) (most scenario.Bytes, err error) {
	files, noted := &scenario.Files{}, map[string]bool{}
	var common []string
	for i := range p.points {
		point := &p.points[i]
		point.Files, point.Seed = files, p.seeds[0]
		scene, err := point.Load()
		if err != nil {
			return 0, p.explain(i, err)
		}
		if ctx.Err() != nil {
			return 0, errors.New("interrupted before the first run")
		}
		var notes []string
		if point.Notes != nil {
			notes = point.Notes(scene)
		}
		if i == 0 {
			p.results.Scene, common = scene, notes
		}
		common = slices.DeleteFunc(common, func(note string) bool { return !slices.Contains(notes, note) })
		if !noted[point.Topology] {
			noted[point.Topology] = true
			for _, note := range scene.Map.Notes {
				fmt.Fprintf(stderr, "l2mesh: %s: %s\n", text.Escape(point.Topology), note)
			}
		}
		need := scene.Memory()
		if need > available {
			return 0, p.explain(i, fmt.Errorf("%d nodes with %d links need about %v of memory, and %v is available; take fewer nodes, or free some memory",
				len(scene.Map.Nodes), len(scene.Map.Links), need, available))
		}
		most = max(most, need)
	}
	fmt.Fprint(stderr, strings.Join(common, ""))
	return most, nil
}

// inputs returns the files that the runs read.
func (p *Plan) inputs() (paths []string) {
	for _, point := range p.points {
		spec, _ := topology.ParseSpec(point.Topology) // checked before
		paths = append(paths, spec.File(), point.FaultFile)
	}
	return paths
}

func (p *Plan) writePlots() error {
	if p.PlotFolder == "" {
		return nil
	}
	return report.Plots(p.results, func(name string, svg []byte) error {
		file, err := createOutput(filepath.Join(p.PlotFolder, name))
		if err != nil {
			return err
		}
		defer file.discard()
		_, _ = file.buffer.Write(svg) // keep reports the error
		return file.keep()
	})
}
