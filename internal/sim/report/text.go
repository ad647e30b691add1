// Package report presents the results of simulations: as a table, as JSON, and as a page.
package report

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/scenario"
)

const noValue = "-"

// A row is one measure, with a cell for each result.
type row struct {
	Name, Meaning string
	Cells         []string
}

// rows leaves out the measures that no result has.
func rows(results []scenario.Result) []row {
	var rows []row
	add := func(name, meaning string, cell func(scenario.Result) string) {
		r, wanted := row{Name: name, Meaning: meaning}, false
		for _, result := range results {
			r.Cells = append(r.Cells, cell(result))
			wanted = wanted || cell(result) != noValue
		}
		if wanted {
			rows = append(rows, r)
		}
	}
	type result = scenario.Result
	add("delivery", "data frames that arrived, of those sent while a path existed",
		func(r result) string { return number("%.4f", r.Delivery, 1) })
	add("reachability", "joined pairs whose next hops lead to the destination, at the end",
		func(r result) string { return number("%.4f", r.Reachability, 1) })
	add("stretch", "true ETX of those paths over the best possible",
		func(r result) string { return number("%.3f", r.Stretch, 1) })
	add("loops", "checked at every route change",
		func(r result) string { return fmt.Sprint(r.Loops) })
	add("converged", "when reachability first reached 0.99", func(r result) string {
		if r.ConvergedSeconds == nil {
			return "never"
		}
		return number("%.2f s", r.ConvergedSeconds, 1)
	})
	add("latency", "mean, of the frames that arrived",
		func(r result) string { return number("%.1f ms", r.LatencySeconds, 1000) })
	add("air time", "seconds that all radios send in each second, over the last half",
		func(r result) string { return number("%.2f%%", r.AirTime, 100) })
	for kind := range sim.Kinds {
		add("- "+kind.String(), "", func(r result) string {
			if part := r.AirTimeByKind[kind]; part > 0 {
				return number("%.2f%%", &part, 100)
			}
			return noValue
		})
	}
	add("queue drops", "frames that all radios dropped unsent, over the last half", func(r result) string {
		if r.QueueDrops == nil {
			return noValue
		}
		return fmt.Sprint(*r.QueueDrops)
	})
	add("control bytes", "for each node, over the last half",
		func(r result) string { return fmt.Sprintf("%.1f/s", r.ControlBytes) })
	add("control frames", "for each node, over the last half",
		func(r result) string { return fmt.Sprintf("%.2f/s", r.ControlFrames) })
	add("route changes", "for each node, over the last half",
		func(r result) string { return fmt.Sprintf("%.2f/s", r.RouteChanges) })
	add("update interval", "mean of the nodes, at the end",
		func(r result) string { return number("%.2f s", r.UpdateIntervalSeconds, 1) })
	return rows
}

func number(format string, value *float64, factor float64) string {
	if value == nil {
		return noValue
	}
	return fmt.Sprintf(format, *value*factor)
}

// summary describes a scenario in a few sentences.
func summary(s *scenario.Scenario, r scenario.Result) []string {
	lines := []string{fmt.Sprintf("Topology %s, with %s and %s, for %v s; seed %d.",
		filepath.Base(s.Topology), count(r.Nodes, "node"), count(r.Links, "link"), r.DurationSeconds, s.Seed)}
	if m := s.Movement; r.MeanSpeed != nil {
		lines = append(lines, fmt.Sprintf("Random waypoints in %.0f x %.0f m, range %v m: %v to %v m/s, pauses of %v s, mean speed %.1f m/s.",
			s.Field.Width, s.Field.Height, s.Range, m.MinSpeed, m.MaxSpeed, m.Pause.Seconds(), *r.MeanSpeed))
	}
	if s.Medium == sim.WiFi {
		lines = append(lines, fmt.Sprintf("One 802.11g channel, with broadcasts at %v Mbit/s.", s.BroadcastRate))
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

// Text writes the results of one scenario side by side. There must be at least one.
func Text(w io.Writer, s *scenario.Scenario, results []scenario.Result) error {
	var b strings.Builder
	for _, line := range summary(s, results[0]) {
		fmt.Fprintln(&b, text.Escape(line))
	}
	b.WriteString("\n")
	var table text.Table
	head := []string{""}
	for _, r := range results {
		head = append(head, r.Protocol.String())
	}
	table.Row(head...)
	for _, r := range rows(results) {
		table.Row(append(append([]string{r.Name}, r.Cells...), r.Meaning)...)
	}
	if err := table.Print(&b); err != nil {
		return err
	}
	for _, r := range results {
		if r.FirstLoop != "" {
			fmt.Fprintf(&b, "\nFirst loop of %v: %s\n", r.Protocol, text.Escape(r.FirstLoop))
		}
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// JSON writes the first result as an object, with any others under the key "others".
func JSON(w io.Writer, results []scenario.Result) error {
	return text.JSON(w, struct {
		scenario.Result
		Others []scenario.Result `json:"others,omitempty"`
	}{results[0], results[1:]})
}
