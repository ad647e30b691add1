package study

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim/report"
)

const (
	// MaxRuns is the most runs of one command.
	MaxRuns = 10_000
	// maxDrawn is the most combinations of values in a report or in plots.
	maxDrawn = 500
)

// A Settle makes the study of one combination of values. It adds the command's flags to a new set, has set
// fill them in, and then supplies the defaults that depend on other flags.
type Settle func(set func(*pflag.FlagSet) error) (Study, error)

// A Plan is all the runs of a study: one for each seed and each combination of the swept values.
type Plan struct {
	Study
	results report.Results // without the runs
	points  []Study        // of the same order
	seeds   []uint64
}

// NewPlan checks all that needs no file to be read. The study is that of the given flags.
func NewPlan(s Study, given *pflag.FlagSet, settle Settle) (*Plan, error) {
	p := &Plan{Study: s, seeds: []uint64{s.Seed}}
	p.results.Batch = given.Changed("seeds") || len(s.Sweeps) > 0
	switch {
	case s.JSON && s.CSV:
		return nil, errors.New("--json and --csv both go to standard output; choose one")
	case p.results.Batch && s.CaptureFile != "":
		return nil, errors.New("--capture takes one run; leave out --seeds and --sweep, and choose it with --seed")
	}
	if err := p.readAxes(given); err != nil {
		return nil, err
	}
	points := 1
	for _, a := range p.results.Axes {
		if points *= len(a.Values); points*len(p.seeds) > MaxRuns {
			return nil, errTooManyRuns
		}
	}
	if points > maxDrawn && (s.ReportFile != "" || s.PlotFolder != "") {
		return nil, fmt.Errorf("%d combinations of values are too many to draw, and the limit is %d; sweep fewer, or use --csv", points, maxDrawn)
	}
	for i := range points {
		if err := p.addPoint(i, given, settle); err != nil {
			return nil, p.explain(i, err)
		}
	}
	return p, nil
}

// addPoint gives a new set of flags the values of the given one, and those of the point with an index.
func (p *Plan) addPoint(index int, given *pflag.FlagSet, settle Settle) error {
	var flags *pflag.FlagSet
	s, err := settle(func(f *pflag.FlagSet) (err error) {
		flags = f
		given.Visit(func(flag *pflag.Flag) {
			for _, value := range valuesOf(flag) {
				if f.Lookup(flag.Name) != nil {
					err = errors.Join(err, f.Set(flag.Name, value))
				}
			}
		})
		for _, a := range slices.Backward(p.results.Axes) {
			// Not by f.Set, which would count the protocol as given on a command line with no flags.
			flag, value := f.Lookup(a.Flag), a.Values[index%len(a.Values)]
			if err := flag.Value.Set(value); err != nil {
				return fmt.Errorf("--sweep: --%s does not take %.40q: %w", a.Flag, value, err)
			}
			flag.Changed, index = true, index/len(a.Values)
		}
		return err
	})
	if err != nil {
		return err
	}
	p.points, p.results.Points = append(p.points, s), append(p.results.Points, report.Point{Parameters: parametersOf(flags)})
	return s.Check()
}

// explain adds to an error of a sweep which values it came with.
func (p *Plan) explain(point int, err error) error {
	if !p.results.Swept() {
		return err
	}
	return fmt.Errorf("with %.200s: %w", p.results.Label(point, len(p.results.Axes)-1), err)
}

func (p *Plan) defaultProtocols() []string {
	names := []string{p.Protocol.String()}
	for _, other := range []frame.Routing{frame.DSDV, frame.DSDVClassic, frame.DSDVAdaptive} {
		if other != p.Protocol && (p.Compare || p.ReportFile != "" && !p.results.Batch) {
			names = append(names, other.String())
		}
	}
	return names
}

// isParameter reports whether a flag decides the results of a run. A new flag does, unless it is listed here.
func isParameter(f *pflag.Flag) bool {
	return !slices.Contains([]string{"compare", "seeds", "sweep", "json", "csv", "report", "plots", "capture", "help"}, f.Name)
}

func valuesOf(f *pflag.Flag) []string {
	if list, ok := f.Value.(pflag.SliceValue); ok {
		return list.GetSlice()
	}
	return []string{f.Value.String()}
}

// parametersOf leaves out the seed, and gives all times in seconds.
func parametersOf(flags *pflag.FlagSet) (all report.Parameters) {
	flags.VisitAll(func(f *pflag.Flag) {
		p, kind := report.Parameter{Flag: f.Name, Values: valuesOf(f)}, f.Value.Type()
		_, p.Repeatable = f.Value.(pflag.SliceValue)
		p.Numeric = strings.HasPrefix(strings.TrimPrefix(kind, "u"), "int") || strings.HasPrefix(kind, "float")
		if d, err := time.ParseDuration(f.Value.String()); err == nil && kind == "duration" {
			p.Values[0] = strconv.FormatFloat(float64(d)/float64(time.Second), 'f', -1, 64) + "s"
		}
		if isParameter(f) && f.Name != "seed" {
			all = append(all, p)
		}
	})
	return all
}
