// Package study carries out one "l2mesh sim" command: it runs a scenario with one or all protocols,
// shows progress, and writes the files that were asked for.
package study

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/sim/report"
	"github.com/l2mesh/l2mesh/internal/sim/scenario"
)

// largeMesh is the number of nodes above which a run gets a warning.
const largeMesh = 2000

// A Study is a scenario and what to do with it.
type Study struct {
	scenario.Options
	Protocol frame.Routing
	// Compare also runs the other protocols, as a report always does.
	Compare bool
	JSON    bool
	// ReportFile and CaptureFile may be empty. The capture is of Protocol.
	ReportFile, CaptureFile string
	// Loaded, unless it is nil, sees the scenario before it runs.
	Loaded func(*scenario.Scenario)
}

// Run prints the results to stdout, and notes and progress to stderr. It finds files that cannot be
// written before it simulates, and replaces them only when it has their whole new content.
func (s Study) Run(ctx context.Context, stdout, stderr io.Writer) error {
	scene, err := s.Load()
	if err != nil {
		return err
	}
	if s.Loaded != nil {
		s.Loaded(scene)
	}
	for _, note := range scene.Map.Notes {
		fmt.Fprintf(stderr, "l2mesh: %s: %s\n", text.Escape(s.Topology), note)
	}
	if size := len(scene.Map.Nodes); size > largeMesh {
		fmt.Fprintf(stderr, "l2mesh: %d nodes hold %d million routes, which takes much time and memory\n", size, size*size/1e6)
	}
	page, err := createOutput(s.ReportFile, s.Topology, s.FaultFile, s.CaptureFile)
	if err != nil {
		return err
	}
	defer page.discard()
	capture, err := createOutput(s.CaptureFile, s.Topology, s.FaultFile)
	if err != nil {
		return err
	}
	defer capture.discard()

	results, err := s.simulate(ctx, scene, capture.writer(), newProgress(stderr, s.Duration))
	if err != nil {
		return err
	}
	if page != nil {
		if err := report.Page(page.writer(), scene, results); err != nil {
			return fmt.Errorf("write the report: %w", err)
		}
	}
	if err := errors.Join(capture.keep(), page.keep()); err != nil {
		return err
	}
	if s.JSON {
		return report.JSON(stdout, results)
	}
	return report.Text(stdout, scene, results)
}

func (s Study) simulate(ctx context.Context, scene *scenario.Scenario, capture io.Writer, p *progress) ([]scenario.Result, error) {
	defer p.clear()
	protocols := []frame.Routing{s.Protocol}
	for _, other := range []frame.Routing{frame.DSDV, frame.DSDVClassic, frame.DSDVAdaptive} {
		if other != s.Protocol && (s.Compare || s.ReportFile != "") {
			protocols = append(protocols, other)
		}
	}
	var results []scenario.Result
	for i, protocol := range protocols {
		p.label = protocol.String()
		if len(protocols) > 1 {
			p.label += fmt.Sprintf(" (%d of %d)", i+1, len(protocols))
		}
		result, err := scene.Run(ctx, protocol, scenario.Watchers{Capture: capture, Progress: p.show})
		if err != nil {
			return nil, err
		}
		results, capture = append(results, result), nil
	}
	return results, nil
}
