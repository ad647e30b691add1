package study

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/sim/report"
)

var errTooManyRuns = fmt.Errorf("that makes more than %d runs, which is the limit; take fewer seeds or values", MaxRuns)

// readAxes reads the sweeps and the seeds. A sweep of the seed is one more way to give those.
func (p *Plan) readAxes(given *pflag.FlagSet) (err error) {
	protocols, seeded := report.Axis{Flag: report.ProtocolFlag, Values: p.defaultProtocols()}, given.Changed("seeds")
	swept := map[string]bool{}
	for _, sweep := range p.Sweeps {
		a, err := parseSweep(sweep, given)
		switch {
		case err != nil:
			return fmt.Errorf("--sweep %.80q: %w", sweep, err)
		case swept[a.Flag]:
			return fmt.Errorf("%s is swept twice; list all its values in one --sweep", a.Flag)
		case given.Changed(a.Flag), a.Flag == "seed" && seeded:
			return fmt.Errorf("%s is both given and swept; leave out one of them", a.Flag)
		case a.Flag == report.ProtocolFlag && p.Compare:
			return errors.New("--compare and --sweep protocol both choose the protocols; leave out --compare")
		case a.Flag == report.ProtocolFlag:
			protocols = a
		case a.Flag == "seed":
			p.Seeds, seeded = strings.Join(a.Values, ","), true
		default:
			p.results.Axes = append(p.results.Axes, a)
		}
		swept[a.Flag] = true
	}
	p.results.Axes, p.results.Seeds = append(p.results.Axes, protocols), p.Seeds
	if seeded && given.Changed("seed") {
		return errors.New("--seed and --seeds both choose the seed; leave out --seed")
	}
	if seeded {
		p.seeds, err = parseSeeds(p.Seeds)
	}
	return err
}

func parseSweep(sweep string, flags *pflag.FlagSet) (report.Axis, error) {
	name, list, found := strings.Cut(sweep, "=")
	a := report.Axis{Flag: strings.TrimLeft(strings.TrimSpace(name), "-")}
	if !found {
		return a, errors.New("write a flag and its values, like speed=2,10")
	}
	var names []string
	flags.VisitAll(func(f *pflag.Flag) {
		if _, repeatable := f.Value.(pflag.SliceValue); isParameter(f) && !repeatable {
			names = append(names, f.Name)
		}
	})
	if !slices.Contains(names, a.Flag) {
		if nearest, ok := text.Nearest(a.Flag, names); ok && flags.Lookup(a.Flag) == nil {
			return a, fmt.Errorf("there is no such flag; did you mean %s?", nearest)
		}
		return a, fmt.Errorf("that cannot be swept; choose from %s", strings.Join(names, ", "))
	}
	placeholder, _ := pflag.UnquoteUsage(flags.Lookup(a.Flag))
	a.Unit = map[string]string{"M/S": "m/s", "METERS": "m", "BYTES": "bytes", "HOPS": "hops", "MBIT/S": "Mbit/s"}[placeholder]
	for value := range strings.SplitSeq(list, ",") {
		switch value = strings.TrimSpace(value); {
		case value == "":
			return a, errors.New("a value is empty; write them like speed=2,10")
		case slices.Contains(a.Values, value):
			return a, fmt.Errorf("%.40q comes twice; give each value once", value)
		case len(a.Values) == MaxRuns:
			return a, errTooManyRuns
		}
		a.Values = append(a.Values, value)
	}
	return a, nil
}

// parseSeeds reads ranges and single seeds, like "1-10,17".
func parseSeeds(list string) (seeds []uint64, err error) {
	for part := range strings.SplitSeq(list, ",") {
		from, to, isRange := strings.Cut(part, "-")
		if !isRange {
			to = from
		}
		first, errFirst := strconv.ParseUint(strings.TrimSpace(from), 10, 64)
		last, errLast := strconv.ParseUint(strings.TrimSpace(to), 10, 64)
		switch {
		case errFirst != nil || errLast != nil || last < first:
			return nil, fmt.Errorf("the seeds %.40q are no rising range of whole numbers; write one like --seeds 1-10", part)
		case last-first >= uint64(MaxRuns-len(seeds)):
			return nil, errTooManyRuns
		}
		for i := range last - first + 1 {
			if slices.Contains(seeds, first+i) {
				return nil, fmt.Errorf("seed %d comes twice, which would narrow the intervals falsely; give it once", first+i)
			}
			seeds = append(seeds, first+i)
		}
	}
	return seeds, nil
}
