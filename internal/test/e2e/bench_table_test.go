package e2e

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

var reportPath = flag.String("report", "", "`file` to which the benchmarks also append their tables")

// A contender is a program that has a column in a table.
type contender interface {
	fmt.Stringer
	// version gives the name and the version. It ends the benchmark if the program is missing.
	version(testing.TB) string
}

// A table is the trials and the figures of one benchmark.
type table struct {
	b             *testing.B
	title, method string
	columns       []string
	versions      []string
	figures       []*figure
	trials        []chan struct{} // each is closed when its trial has ended
}

// newTable returns an empty table. The method is a paragraph to print above it.
func newTable[C contender](b *testing.B, title, method string, contenders ...C) *table {
	b.ReportMetric(0, "ns/op")
	t := &table{b: b, title: title, method: strings.Join(strings.Fields(method), " ")}
	for _, c := range contenders {
		t.columns = append(t.columns, c.String())
		if version := c.version(b); !slices.Contains(t.versions, version) {
			t.versions = append(t.versions, version)
		}
	}
	return t
}

// figure adds a row.
func (t *table) figure(name string, unit unit, target target) *figure {
	f := &figure{name: name, unit: unit, target: target, samples: map[string][]float64{}}
	t.figures = append(t.figures, f)
	return f
}

// judge adds a row for each target, which repeats the samples of f that it is about.
func (t *table) judge(f *figure, targets ...target) {
	for _, target := range targets {
		t.figures = append(t.figures, &figure{name: f.name, unit: f.unit, target: target, excerpt: true, samples: f.samples})
	}
}

// finish waits for the trials and prints the table as Markdown. A missed target fails the benchmark.
func (t *table) finish() {
	awaitTrials(t.trials)
	t.publish(t.markdown())
	for _, f := range t.figures {
		if verdict, missed := f.verdict(); missed {
			t.b.Errorf("%s: want %s: %s", f.name, f.target.text, verdict)
		}
	}
}

func (t *table) markdown() string {
	var out strings.Builder
	line := func(cells ...[]string) { fmt.Fprintf(&out, "| %s |\n", strings.Join(slices.Concat(cells...), " | ")) }
	fmt.Fprintf(&out, "## %s\n\n%s\n\n", t.title, t.method)
	line([]string{"median (worst)", "samples"}, t.columns, []string{"target", "met"})
	line(slices.Repeat([]string{"---"}, len(t.columns)+4))
	for _, f := range t.figures {
		var cells []string
		for _, column := range t.columns {
			cells = append(cells, f.cell(column))
		}
		verdict, _ := f.verdict()
		line([]string{f.name, fmt.Sprint(len(f.samples[f.target.subject()]))}, cells, []string{f.target.text, verdict})
	}
	if t.b.Failed() {
		out.WriteString("\n**Some trials failed, and these figures lack them.**\n")
	}
	fmt.Fprintf(&out, "\n%s; %s.\n\n", strings.Join(t.versions, ", "), describeMachine(t.b))
	return out.String()
}

func (t *table) publish(text string) {
	fmt.Print("\n", text)
	if *reportPath == "" {
		return
	}
	file, err := os.OpenFile(*reportPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	must(t.b, err)
	_, err = file.WriteString(text)
	must(t.b, err)
	must(t.b, file.Close())
}

func describeMachine(t testing.TB) string {
	var system unix.Utsname
	must(t, unix.Uname(&system))
	info, err := os.ReadFile("/proc/cpuinfo")
	must(t, err)
	processor := unix.ByteSliceToString(system.Machine[:])
	for line := range strings.Lines(string(info)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == "model name" {
			processor = strings.TrimSpace(value)
		}
	}
	return fmt.Sprintf("%s; Linux %s; %d cores of %s; %s", runtime.Version(),
		unix.ByteSliceToString(system.Release[:]), runtime.NumCPU(), processor, time.Now().Format(time.DateOnly))
}
