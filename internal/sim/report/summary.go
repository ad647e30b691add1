package report

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/scenario"
)

// summary describes what was run in a few sentences.
func (r Results) summary() []string {
	first := r.Points[0].Runs
	if !r.Batch {
		return describe(r.Scene, first[0])
	}
	lines := []string{fmt.Sprintf("%s on %s.", count(len(r.Points)*len(first), "run"), count(len(first), "seed"))}
	if len(first) > 1 {
		lines[0] += " Each figure is a mean ± its 95% confidence interval."
	}
	if _, following := r.parameters(); following != nil {
		lines = append(lines, "The defaults of "+strings.Join(following, ", ")+" differ between the runs; --csv lists them.")
	}
	return lines
}

// parameters returns the flags that would repeat the runs, and those whose defaults follow a swept one.
func (r Results) parameters() (words, following []string) {
	for i, p := range r.Points[0].Parameters {
		switch {
		case !slices.ContainsFunc(r.Points, func(other Point) bool { return !slices.Equal(other.Parameters[i].Values, p.Values) }):
			if !slices.ContainsFunc(r.Axes[:len(r.Axes)-1], func(a Axis) bool { return a.Flag == p.Flag }) {
				words = append(words, p.words()...)
			}
		case !slices.ContainsFunc(r.Axes, func(a Axis) bool { return a.Flag == p.Flag }):
			following = append(following, "--"+p.Flag)
		}
	}
	for _, a := range r.Axes {
		if a.Flag != ProtocolFlag || len(a.Values) > 1 {
			words = append(words, Parameter{Flag: "sweep", Values: []string{a.Flag + "=" + strings.Join(a.Values, ",")}}.words()...)
		}
	}
	if r.Seeds != "" {
		return append(words, Parameter{Flag: "seeds", Values: []string{r.Seeds}}.words()...), following
	}
	return append(words, seedOf(r.Points[0].Runs[0]).words()...), following
}

// loops describes the first loop of each point that had one.
func (r Results) loops() (lines []string) {
	for i, p := range r.Points {
		if at := slices.IndexFunc(p.Runs, func(run scenario.Result) bool { return run.FirstLoop != "" }); at >= 0 {
			lines = append(lines, fmt.Sprintf("First loop of %s, seed %d: %s", r.Label(i, len(r.Axes)), p.Runs[at].Seed, p.Runs[at].FirstLoop))
		}
	}
	return lines
}

func describe(s *scenario.Scenario, r scenario.Result) []string {
	lines := []string{fmt.Sprintf("Topology %s, with %s and %s, for %v s; seed %d.",
		filepath.Base(s.Topology), count(r.Nodes, "node"), count(r.Links, "link"), r.DurationSeconds, s.Seed)}
	if s.Map.Tracks != nil {
		lines = append(lines, fmt.Sprintf("Movement from the trace, range %v m: mean speed %.1f m/s.", s.Range, *r.MeanSpeed))
	} else if m := s.Movement; r.MeanSpeed != nil {
		lines = append(lines, fmt.Sprintf("Random waypoints in %.0f x %.0f m, range %v m: %v to %v m/s, pauses of %v s, mean speed %.1f m/s.",
			s.Field.Width, s.Field.Height, s.Range, m.MinSpeed, m.MaxSpeed, m.Pause.Seconds(), *r.MeanSpeed))
	}
	if s.Medium == sim.WiFi {
		lines = append(lines, fmt.Sprintf("One 802.11g channel, with broadcasts at %v Mbit/s.", s.BroadcastRate))
	}
	if others := len(r.NodeProtocols); others > 0 {
		lines = append(lines, fmt.Sprintf("%s with another protocol than %v.", count(others, "node"), r.Protocol))
	}
	if s.Loss > 0 {
		lines = append(lines, fmt.Sprintf("Every link loses a further %.4g%% each way.", 100*s.Loss))
	}
	if s.Flows > 0 {
		lines = append(lines, fmt.Sprintf("%s between random pairs, each %v datagrams a second with %d bytes.",
			count(s.Flows, "flow"), s.Flow.Rate, s.Flow.Size))
	}
	if times := s.FaultTimes(); len(times) > 0 {
		lines = append(lines, count(len(times), "scripted event")+".")
	}
	return lines
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
