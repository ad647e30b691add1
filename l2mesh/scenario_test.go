package l2mesh_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

var update = flag.Bool("update", false, "rewrite the transcripts in the scenario scripts")

// TestScenarios runs the scripts in testdata/scenarios, whose README describes their language.
func TestScenarios(t *testing.T) {
	paths, err := filepath.Glob("../testdata/scenarios/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scenarios: %v", err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			want, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			got := play(t, string(want))
			if *update {
				if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
					t.Fatal(err)
				}
			} else if diff := cmp.Diff(string(want), got); diff != "" {
				t.Errorf("transcript differs (-want +got):\n%s", diff)
			}
		})
	}
}

type script struct {
	*mesh
	transcript strings.Builder
	watched    []string
}

// play runs a script and returns it with what really happened after each command.
func play(t *testing.T, text string) string {
	s := &script{mesh: newMesh(t, frame.DSDV)}
	s.tap = s.show
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, ">") {
			continue
		}
		s.transcript.WriteString(line)
		if words := strings.Fields(line); len(words) > 0 && !strings.HasPrefix(line, "#") {
			s.do(words[0], words[1:])
		}
	}
	return s.transcript.String()
}

func (s *script) do(command string, args []string) {
	switch command {
	case "protocol":
		s.must(s.routing.UnmarshalText([]byte(args[0])))
	case "cables":
		s.cables = true
	case "until":
		until, err := time.ParseDuration(args[0])
		s.must(err)
		s.run(until - s.now)
	case "watch":
		s.watched = args
	default:
		for _, arg := range args {
			name, value, _ := strings.Cut(arg, "=")
			if a, b, ok := strings.Cut(name, "-"); ok {
				s.doLink(command, s.station(a), s.station(b), value)
			} else {
				s.doNode(command, s.station(name), value)
			}
		}
	}
}

func (s *script) doLink(command string, a, b *station, value string) {
	switch command {
	case "join":
		s.join(a, b, radio)
	case "cut":
		s.cut(a, b)
	case "deafen":
		delete(s.reach, [2]port{{a, radio}, {b, radio}})
	case "delay":
		delay, err := time.ParseDuration(value)
		s.must(err)
		s.reach[[2]port{{a, radio}, {b, radio}}] = delay
	case "stream":
		length, err := time.ParseDuration(value)
		s.must(err)
		stream(a, b, 64, 10*time.Millisecond, length)
	case "send":
		a.fromHost(datagram(a, b.config.MAC, 64))
	default:
		s.t.Fatalf("%q is no command for links", command)
	}
}

func (s *script) doNode(command string, node *station, value string) {
	switch command {
	case "name":
	case "start":
		sequence, err := strconv.ParseUint("0"+value, 10, 32)
		s.must(err)
		node.config.InitialSequence = frame.Sequence(sequence)
		node.start()
	case "stop":
		node.stop()
	case "kill":
		node.Node = nil
	case "greet": // any change to a link brings a hello at once
		link := node.links[radio]
		link.Name += "'"
		node.setLink(radio, link)
	case "routes":
		for _, r := range node.Routes() {
			s.print("%s: to %s via %s metric %d number %d", node.config.Name, s.nameOf(r.Destination), s.nameOf(r.NextHop), r.Metric, r.Sequence)
		}
	case "interval":
		s.print("%s: %v", node.config.Name, node.UpdateInterval().Round(time.Millisecond))
	case "delivered":
		s.print("%s: %d frames", node.config.Name, len(node.delivered))
	default:
		s.t.Fatalf("%q is no command for nodes", command)
	}
}

// show prints the routing records that watched nodes send.
func (s *script) show(from *station, _ l2mesh.LinkID, b []byte) bool {
	if !slices.Contains(s.watched, from.config.Name) {
		return true
	}
	when := fmt.Sprintf("%.1fs %s", s.now.Truncate(100*time.Millisecond).Seconds(), from.config.Name)
	for _, u := range recordsIn[frame.Update](b) {
		if from.OnDemand() {
			break
		}
		var routes []string
		for _, r := range u.Routes {
			metric := strings.Replace(fmt.Sprint(r.Metric), fmt.Sprint(frame.Infinity), "inf", 1)
			routes = append(routes, fmt.Sprintf("%s/%s/%d", s.nameOf(r.Destination), metric, r.Sequence))
		}
		s.print("%s %s: %s", when, u.Dump, strings.Join(routes, " "))
	}
	for _, r := range recordsIn[frame.SequenceRequest](b) {
		s.print("%s asks %s for number %d", when, s.nameOf(r.Destination), r.Sequence)
	}
	for _, r := range recordsIn[frame.RouteRequest](b) {
		relays := ""
		for _, relay := range r.Relays {
			relays += " >" + s.nameOf(relay)
		}
		s.print("%s RREQ of %s for %s, %d hops left%s", when, s.nameOf(r.Origin.Destination), s.nameOf(r.Target.MAC), r.HopLimit, relays)
	}
	for _, r := range recordsIn[frame.RouteReply](b) {
		if !r.To.IsGroup() {
			s.print("%s RREP to %s: %s/%d/%d", when, s.nameOf(r.To), s.nameOf(r.Route.Destination), r.Route.Metric, r.Route.Sequence)
		}
	}
	for _, r := range recordsIn[frame.RouteError](b) {
		for _, lost := range r.Entries {
			s.print("%s RERR: %s/%d", when, s.nameOf(lost.Destination), lost.Sequence)
		}
	}
	return true
}

func (s *script) print(format string, args ...any) {
	fmt.Fprintf(&s.transcript, "> "+format+"\n", args...)
}

func (s *script) must(err error) {
	if err != nil {
		s.t.Fatal(err)
	}
}
