package scenario

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/l2mesh/l2mesh/internal/cli/textfile"
	"github.com/l2mesh/l2mesh/internal/sim"
)

// A fault is one line of a script.
type fault struct {
	at time.Duration
	do func(*world)
}

// maxLine bounds a line of a script, without its comment.
const maxLine = 4096

// word matches a comment, a name in quotes, or a plain word.
var word = regexp.MustCompile(`#.*|"[^"]*"|[^\s\p{Zs}]+`)

// FaultTimes returns the time of each line of the script.
func (s *Scenario) FaultTimes() []time.Duration {
	times := make([]time.Duration, len(s.script))
	for i, f := range s.script {
		times[i] = f.at
	}
	return times
}

func (s *Scenario) loadScript(ids map[string]sim.NodeID) error {
	if s.FaultFile != "" {
		text, err := s.Files.scripts.get(s.FaultFile, func() (string, error) { return textfile.Read(s.FaultFile) })
		if err != nil {
			return err
		}
		for i, line := range strings.Split(text, "\n") {
			if err := s.addFault(line, ids); err != nil {
				return fmt.Errorf("%s: line %d: %w", s.FaultFile, i+1, err)
			}
		}
	}
	for _, line := range s.Faults {
		if err := s.addFault(line, ids); err != nil {
			return fmt.Errorf("--fault %q: %w", line, err)
		}
	}
	return nil
}

// addFault reads "TIME ACTION NODE... SETTING=VALUE...", or a line with nothing but a comment.
func (s *Scenario) addFault(line string, ids map[string]sim.NodeID) error {
	if setting, _, _ := strings.Cut(line, "#"); len(setting) > maxLine {
		return fmt.Errorf(`it is longer than %d bytes; write one fault on each line, like "30s cut 1 2"`, maxLine)
	}
	words := slices.DeleteFunc(word.FindAllString(line, -1), func(w string) bool { return w[0] == '#' })
	if len(words) == 0 {
		return nil
	}
	at, err := parseTime(words[0])
	switch {
	case err != nil || len(words) < 2:
		return errors.New(`write a time, an action and its nodes, like "30s cut 1 2"`)
	case at < 0 || at > s.Duration:
		return fmt.Errorf("%s is outside the run, which lasts %v; change it or --duration", words[0], s.Duration)
	}
	verb := strings.ToLower(words[1])
	i := slices.IndexFunc(actions, func(a action) bool { return a.verb == verb })
	if i < 0 {
		return fmt.Errorf("unknown action %q; choose from %s", words[1], verbs())
	}
	a := actions[i]
	if len(words) < 2+a.nodes {
		return fmt.Errorf("%s lacks a node; it takes %d", verb, a.nodes)
	}
	args := s.newArguments()
	if args.nodes, err = s.findNodes(words[2:2+a.nodes], ids); err != nil {
		return err
	}
	if err := args.set(words[2+a.nodes:], a); err != nil {
		return err
	}
	s.Flowing = s.Flowing || verb == "flow"
	s.script = append(s.script, fault{at, func(w *world) { a.do(w, args) }})
	return nil
}

func (s *Scenario) findNodes(names []string, ids map[string]sim.NodeID) ([]sim.NodeID, error) {
	var nodes []sim.NodeID
	for _, name := range names {
		name = strings.Trim(name, `"`)
		id, ok := ids[name]
		switch {
		case !ok:
			return nil, fmt.Errorf("there is no node %q; names go from %q to %q", name, s.Map.Nodes[0].Name, s.Map.Nodes[len(ids)-1].Name)
		case slices.Contains(nodes, id):
			return nil, fmt.Errorf("node %q is named twice; name two different nodes", name)
		}
		nodes = append(nodes, id)
	}
	return nodes, nil
}

// parseTime reads a duration, or a bare number of seconds.
func parseTime(text string) (time.Duration, error) {
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		text += "s"
	}
	return time.ParseDuration(strings.ToLower(text))
}
