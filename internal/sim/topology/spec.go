package topology

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
)

// A Spec is a topology as a user names it: line:N, ring:N, grid:N (a square's side), grid:CxR,
// random:N, chapter, trace:FILE, or else the path of a map.
type Spec struct {
	shape         string // empty for a map
	file          string
	columns, rows int // other shapes than a grid have one row
}

// ParseSpec reads a Spec without touching any file.
func ParseSpec(text string) (Spec, error) {
	shape, size, _ := strings.Cut(strings.ToLower(text), ":")
	s := Spec{shape: shape, rows: 1}
	var err error
	switch {
	case text == "":
		err = errors.New("name a file, or a shape like grid:7x7")
	case shape == "chapter" && size == "":
	case shape == "trace" && strings.Contains(text, ":"):
		if _, s.file, _ = strings.Cut(text, ":"); s.file == "" {
			err = errors.New("name an ns-2 movement file, like trace:walk.ns_movements")
		}
	case shape == "line", shape == "ring", shape == "random":
		s.columns, err = parseCount(size, shape+":20")
	case shape == "grid":
		columns, rows, found := strings.Cut(size, "x")
		if !found {
			rows = columns
		}
		if s.columns, err = parseCount(columns, "grid:7x7"); err == nil {
			s.rows, err = parseCount(rows, "grid:7x7")
		}
	default:
		s.shape, s.file = "", text
	}
	if err == nil && s.columns*s.rows > MaxNodes {
		err = ErrTooManyNodes
	}
	if err != nil {
		return Spec{}, fmt.Errorf("topology %q: %w", text, err)
	}
	return s, nil
}

func parseCount(text, example string) (int, error) {
	count, _ := strconv.Atoi(text) // 0 if malformed, the largest int if too large
	switch {
	case count > MaxNodes:
		return 0, ErrTooManyNodes
	case count < 1:
		return 0, fmt.Errorf("give a size of at least 1, like %s", example)
	}
	return count, nil
}

// Scattered reports whether the nodes are in a field, where distance makes the links. It also returns the N of random:N.
func (s Spec) Scattered() (int, bool) { return s.columns, s.shape == "random" || s.Traced() }

// Traced reports whether the spec is trace:FILE.
func (s Spec) Traced() bool { return s.shape == "trace" }

// File returns the path of the map or the trace, if the spec names one.
func (s Spec) File() string { return s.file }

// Build generates or reads the topology. Only random:N uses the field and the random source.
func (s Spec) Build(field Field, random *rand.Rand) (Topology, error) {
	switch s.shape {
	case "chapter":
		return Chapter(), nil
	case "line":
		return Line(s.columns), nil
	case "ring":
		return Ring(s.columns), nil
	case "grid":
		return Grid(s.columns, s.rows), nil
	case "random":
		return field.Scatter(s.columns, random)
	case "trace":
		return ReadTrace(s.file)
	}
	return Read(s.file)
}
