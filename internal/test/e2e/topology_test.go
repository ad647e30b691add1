package e2e

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/text"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// awkwardName would act on a terminal, a page, Graphviz or Prometheus that did not keep it as text.
const awkwardName = "<b id=x>\"'&lt;\\N\x1b[2J\n\u202e\xff]]></svg>"

// linksOf returns the pairs of names, in order.
func linksOf(t control.Topology) string {
	names := map[frame.MAC]string{}
	for _, n := range t.Nodes {
		names[n.MAC] = n.Name
	}
	var pairs []string
	for _, l := range t.Links {
		pairs = append(pairs, min(names[l.Source], names[l.Target])+max(names[l.Source], names[l.Target]))
	}
	slices.Sort(pairs)
	return strings.Join(pairs, " ")
}

// textsIn returns the contents of the elements with a name, in a document that must be well-formed.
func textsIn(t testing.TB, document, element string) (texts []string) {
	t.Helper()
	for decoder := xml.NewDecoder(strings.NewReader(document)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return texts
		}
		must(t, err)
		if start, ok := token.(xml.StartElement); ok && start.Name.Local == element {
			var content string
			must(t, decoder.DecodeElement(&content, &start))
			texts = append(texts, content)
		}
	}
}

// graphviz renders a graph as SVG, and must have nothing to say about it.
func graphviz(t testing.TB, dot string) string {
	t.Helper()
	var complaints strings.Builder
	cmd := command(testenv.Tool(t, "dot"), "-Tsvg")
	cmd.Stdin, cmd.Stderr = strings.NewReader(dot), &complaints
	out, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("dot: %v: %s\n%s", err, &complaints, dot)
	}
	return string(out)
}

func TestTheTopologyIsGatheredOnlyOnDemandAndOtherToolsReadIt(t *testing.T) {
	needsProactive(t, "idle nodes to know each other")
	openAndSealed(t, func(t *testing.T, w *world, flags []string) {
		nodes := w.stations(5)
		a := nodes[0]
		w.inRange(nodes...)
		w.inRange(nodes[1], nodes[4])
		w.form(nodes, flags...)
		if slices.ContainsFunc(w.sentSince(time.Time{}), isInquiry) {
			t.Error("the nodes asked each other before any user did")
		}
		await(a, control.Client.Topology, func(got control.Topology) error {
			return want(linksOf(got) == "AB BC BE CD DE", "a ring with a tail, got %s", linksOf(got))
		})

		drawn := graphviz(t, a.ask("topology", "--format", "dot"))
		if strings.Count(drawn, `class="node"`) != 5 || strings.Count(drawn, `class="edge"`) != 5 {
			t.Errorf("Graphviz drew:\n%s", drawn)
		}
		if svg := a.ask("topology", "--format", "svg"); len(textsIn(t, svg, "line")) != 5 || !slices.Contains(textsIn(t, svg, "text"), "E") {
			t.Errorf("the map is:\n%s", svg)
		}
		file := writeFile(t, t.TempDir(), "mesh.json", "%s", a.ask("topology", "--format", "netjson"))
		var simulated row
		must(t, json.Unmarshal([]byte(a.ask("sim", "--topology", file, "--duration", "10s", "--json")), &simulated))
		if !simulated.has(map[string]string{"nodes": "5", "links": "5", "reachability": "1"}) {
			t.Errorf("the simulator made this of it: %s", simulated)
		}

		must(t, w.medium.Impair(nodes[2].radio(), nodes[3].radio(), lab.Cut))
		await(a, control.Client.Topology, func(got control.Topology) error {
			return want(linksOf(got) == "AB BC BE DE", "no link that works one way, got %s", linksOf(got))
		})
	})
}

func isInquiry(f meshFrame) bool {
	if carried := f.carried(); len(carried) > frame.EthernetHeaderLen {
		message, err := frame.ParseControl(carried[frame.EthernetHeaderLen:])
		return err == nil && message.Records[0].RecordType() >= frame.RecordEcho
	}
	return false
}

func TestAnAwkwardNameStaysTextInEveryOutput(t *testing.T) {
	needsProactive(t, "idle nodes to know each other")
	w := newWorld(t)
	nodes := w.stations(2)
	a, b := nodes[0], nodes[1]
	w.inRange(a, b)
	a.up("--log-level", "debug")
	b.up("--name", awkwardName)
	await(a, control.Client.Hosts, func(hosts []host) error {
		return want(slices.ContainsFunc(hosts, func(h host) bool { return h.Node == b.mac() && h.Name != "" }), "the name of B")
	})
	check := func(what, out string) {
		t.Helper()
		acts := func(r rune) bool { return r != '\n' && r != '\t' && !unicode.IsPrint(r) }
		if strings.ContainsFunc(out, acts) || strings.ToValidUTF8(out, "") != out || strings.Contains(out, "J\n") || !strings.Contains(out, "svg") {
			t.Errorf("%s shows: %q", what, out)
		}
	}
	for _, line := range []string{
		"neighbors", "routes", "hosts", "topology", fmt.Sprint("ping -c 1 -W 30 ", b.mac()), fmt.Sprint("traceroute -W 30 ", b.mac()), fmt.Sprint("speedtest -t 0.01 ", b.mac()),
	} {
		check(line, a.ask(strings.Fields(line)...))
		check(line+" --json", a.ask(append(strings.Fields(line), "--json")...))
	}
	check("status", b.ask("status"))
	check("up --check", b.ask("up", "--check", "--name", strings.ToValidUTF8(awkwardName, ""), "eth0"))
	check("hosts --hosts-file", a.ask("hosts", "--hosts-file"))
	check("NetJSON", a.ask("topology", "--format", "netjson"))
	check("the log", string(b.daemon.Log()))

	// JSON has put U+FFFD for the byte that is not UTF-8.
	shown := text.Escape(strings.ToValidUTF8(awkwardName, "\ufffd"))
	if texts := textsIn(t, graphviz(t, a.ask("topology", "--format", "dot")), "text"); !slices.Contains(texts, shown) {
		t.Errorf("Graphviz shows %q, want %q", texts, shown)
	}
	if titles := textsIn(t, a.ask("topology", "--format", "svg"), "title"); !slices.Contains(titles, fmt.Sprint(shown, ", ", b.mac())) {
		t.Errorf("the map shows %q, want %q", titles, shown)
	}
}
