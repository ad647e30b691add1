// Package report presents the results of simulations: as tables, JSON, CSV, plots and a page.
package report

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"github.com/l2mesh/l2mesh/internal/sim/scenario"
)

// ProtocolFlag is the axis whose values stand side by side in tables and plots.
const ProtocolFlag = "protocol"

// Results are all the runs of one command.
type Results struct {
	// Scene is that of the first run.
	Scene *scenario.Scenario
	// Axes are the flags that vary. The last is ProtocolFlag, if only with one value.
	Axes []Axis
	// Points has one for each combination of their values. The last axis varies fastest.
	Points []Point
	// Seeds are as the user gave them, or else empty.
	Seeds string
	// Batch says that seeds or sweeps were asked for, however few.
	Batch bool
}

// An Axis is a flag and the values that it takes in turn.
type Axis struct {
	Flag   string
	Unit   string // may be empty
	Values []string
}

// A Point is one choice of all parameters but the seed.
type Point struct {
	Parameters Parameters
	// Runs has one for each seed.
	Runs []scenario.Result
}

// A Parameter is a flag that decides results.
type Parameter struct {
	Flag string
	// Values are as the flag takes them. There is one, unless the flag is Repeatable.
	Values              []string
	Numeric, Repeatable bool
}

// Parameters are in the order of the flags.
type Parameters []Parameter

// MarshalJSON writes an object with a key for each flag.
func (ps Parameters) MarshalJSON() ([]byte, error) {
	object := map[string]json.RawMessage{}
	for _, p := range ps {
		var err error
		switch {
		case p.Repeatable:
			object[p.Flag], err = json.Marshal(append([]string{}, p.Values...))
		case p.Numeric:
			object[p.Flag], err = json.Marshal(json.Number(p.Values[0]))
		default:
			object[p.Flag], err = json.Marshal(p.Values[0])
		}
		if err != nil {
			return nil, err
		}
	}
	return json.Marshal(object)
}

var plainWord = regexp.MustCompile(`^[\w.,:=/+%-]+$`)

// words returns each setting that is not empty, as a shell would take it.
func (p Parameter) words() (words []string) {
	for _, value := range p.Values {
		if value == "" {
			continue
		}
		if !plainWord.MatchString(value) {
			value = "'" + strings.ReplaceAll(value, "'", `'\''`) + "'"
		}
		words = append(words, "--"+p.Flag+" "+value)
	}
	return words
}

// Label names the point with an index by its values on the given leading axes.
func (r Results) Label(point, axes int) string {
	var parts []string
	for i, a := range slices.Backward(r.Axes) {
		if i < axes {
			parts = slices.Insert(parts, 0, a.Flag+" "+a.Values[point%len(a.Values)])
		}
		point /= len(a.Values)
	}
	return strings.Join(parts, ", ")
}

func (r Results) protocols() []string { return r.Axes[len(r.Axes)-1].Values }

// Swept reports whether anything varies but the protocol and the seed.
func (r Results) Swept() bool { return len(r.Axes) > 1 }
