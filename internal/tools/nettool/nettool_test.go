package nettool

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

func node(n byte) frame.MAC { return frame.MAC{2, 5: n} }

// tables is a daemon whose echoes follow next.
type tables struct {
	routes []control.Route
	hosts  []control.Host
	next   map[frame.MAC]frame.MAC
}

func (t tables) Routes(context.Context) ([]control.Route, error) { return t.routes, nil }
func (t tables) Hosts(context.Context) ([]control.Host, error)   { return slices.Clone(t.hosts), nil }

func (t tables) Echo(_ context.Context, r control.EchoRequest) (control.Echo, error) {
	next, answers := t.next[r.Node]
	return control.Echo{Answered: answers, NextHop: next, RTT: time.Millisecond}, nil
}

func named(names ...string) (t tables) {
	for i, name := range names {
		t.routes = append(t.routes, control.Route{Destination: node(byte(i)), Name: name, Hops: i, Metric: frame.Metric(i)})
	}
	return t
}

func TestLocate(t *testing.T) {
	d := named("attic", "Attic", "twin", "twin", "02:00:00:00:00:00", "10.0.0.1", "deadbeefcafe", "", "Old Barn")
	shared := netip.MustParseAddr("10.0.0.1")
	d.hosts = []control.Host{{Address: shared, MAC: node(3), Node: node(3)}, {Address: shared, MAC: node(0x77), Node: node(2)}}
	d.routes[1].BaseStation, d.routes[1].Default = true, true
	for word, want := range map[string]string{
		"Attic":              "node 02:00:00:00:00:01, host <nil>",
		"ATTIC":              "2 nodes are named",
		"twin":               "02:00:00:00:00:02 or 02:00:00:00:00:03",
		"0200.0000.0003":     "node 02:00:00:00:00:03, host <nil>",
		"02:00:00:00:00:00":  "node 02:00:00:00:00:00",
		"10.0.0.1":           "node 02:00:00:00:00:02, host 02:00:00:00:00:77",
		"2:0:0:0:0:77":       "node 02:00:00:00:00:02, host 02:00:00:00:00:77",
		"deadbeefcafe":       "node 02:00:00:00:00:06",
		"10.0.0.2":           "base station Attic",
		"atic":               `did you mean "attic"`,
		"Old-Barn.local":     "node 02:00:00:00:00:08",
		"twin-000003.local.": "node 02:00:00:00:00:03",
		"twin.local":         "2 nodes are named",
		"cellar.local":       "l2mesh routes",
		"cellar":             "l2mesh routes",
		"":                   "l2mesh routes",
	} {
		target, err := Locate(t.Context(), d, word)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintf("node %v, host %v", target.MAC, target.Host)
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", word, got, want)
		}
	}
}

func TestATraceSaysWhyItEnds(t *testing.T) {
	for want, next := range map[string]map[frame.MAC]frame.MAC{
		"2 hops, <nil>": {node(0): node(1), node(1): node(2), node(2): node(2)},
		"1 hops, B (02:00:00:00:00:01) does not answer": {node(0): node(1)},
		"1 hops, B (02:00:00:00:00:01) has no route":    {node(0): node(1), node(1): {}},
		"1 hops, the path turns back":                   {node(0): node(1), node(1): node(0)},
	} {
		d := named("A", "B", "C")
		d.next = next
		trace, err := Traceroute(t.Context(), d, Target{Node: Node{node(2), "C"}}, time.Second)
		if got := fmt.Sprintf("%d hops, %v", len(trace.Hops), err); !strings.HasPrefix(got, want) || trace.Reached != (err == nil) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestNoNameInAHostsFileStandsForAnotherMachine(t *testing.T) {
	var hosts []control.Host
	for i, name := range []string{"Anna's Laptop", "bank.example", "localhost", "x\n1.2.3.4 y", "twin", "TWIN", "日本", "twin-020000000004"} {
		hosts = append(hosts, control.Host{Address: netip.AddrFrom4([4]byte{10, 0, 0, byte(i)}), MAC: node(byte(i)), Node: node(byte(i)), Name: name})
	}
	own := hosts[0]
	for _, change := range []func(*control.Host){
		func(h *control.Host) { h.Address = netip.MustParseAddr("fd00::1") },
		func(h *control.Host) { h.Address = netip.MustParseAddr("fe80::1") },
		func(h *control.Host) { h.MAC = node(0x77) },
		func(h *control.Host) { h.VLAN = 10 },
	} {
		hosts = append(hosts, own)
		change(&hosts[len(hosts)-1])
	}
	const want = `10.0.0.0	anna-s-laptop
10.0.0.1	bank-example
10.0.0.2	localhost-020000000002
10.0.0.3	x-1-2-3-4-y
10.0.0.4	twin-020000000004
10.0.0.5	twin-020000000005
10.0.0.6	node-020000000006
10.0.0.7	twin-020000000004-020000000007
fd00::1	anna-s-laptop
`
	if got := HostsFile(hosts); got != want {
		t.Errorf("got\n%s", got)
	}
}
