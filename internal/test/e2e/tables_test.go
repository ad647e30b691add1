package e2e

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/tools/control"
)

type (
	status = control.Status
	route  = control.Route
	host   = control.Host
)

// A question asks a daemon for one of its tables.
type question[Table any] = func(control.Client, context.Context) (Table, error)

// await asks the daemon for a table until check accepts it, and returns that
// table. It uses the control socket, since a process for each poll would cost
// more than the daemons under test.
func await[Table any](m *machine, ask question[Table], check func(Table) error) (table Table) {
	m.t.Helper()
	eventually(m.t, func() error {
		if m.daemon == nil || m.daemon.Ended() {
			m.t.Fatalf("the daemon of %s is not running", m.name)
		}
		err := m.ns.Do(func() (err error) {
			table, err = ask(control.Client{TAP: m.tap.Name}, context.Background())
			return err
		})
		if err == nil {
			err = check(table)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", m.name, err)
		}
		return nil
	})
	return table
}

// current returns a table as soon as the daemon answers.
func current[Table any](m *machine, ask question[Table]) Table {
	m.t.Helper()
	return await(m, ask, func(Table) error { return nil })
}

// want returns an error that says what was expected, unless ok.
func want(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf("want "+format, args...)
}

// allRoutes has the daemon look for every node first, if the suite runs under a protocol that works on demand.
func allRoutes(c control.Client, ctx context.Context) ([]route, error) { //nolint:revive // a question is a method
	if suiteOnDemand() {
		if _, err := c.Topology(ctx); err != nil {
			return nil, err
		}
	}
	return c.Routes(ctx)
}

func suiteRuns(protocol frame.Routing) bool {
	return slices.Contains(strings.Fields(os.Getenv(flagsVariable)), protocol.String())
}

func suiteOnDemand() bool { return slices.ContainsFunc(onDemand, suiteRuns) }

// needsProactive skips a test that expects what a protocol that works on demand does not give.
func needsProactive(t *testing.T, expected string) {
	t.Helper()
	if suiteOnDemand() {
		t.Skip("it expects " + expected)
	}
}

// skipUnderDSR skips a test that expects what DSR alone does not give.
func skipUnderDSR(t testing.TB, expected string) {
	t.Helper()
	if suiteRuns(frame.DSR) {
		t.Skip("it expects " + expected)
	}
}

func routeTo(routes []route, to *machine) (route, bool) {
	i := slices.IndexFunc(routes, func(r route) bool { return r.Name == to.name })
	if i < 0 {
		return route{}, false
	}
	return routes[i], true
}

// awaitRoutes waits until the machine has routes to the given nodes and to no others.
func (m *machine) awaitRoutes(nodes ...*machine) {
	m.t.Helper()
	await(m, allRoutes, func(routes []route) error {
		for _, node := range nodes {
			if _, ok := routeTo(routes, node); !ok {
				return fmt.Errorf("no route to %s", node.name)
			}
		}
		return want(len(routes) == len(nodes), "%d routes, got %d", len(nodes), len(routes))
	})
}

// route waits for a route to a node.
func (m *machine) route(to *machine) (found route) {
	m.t.Helper()
	await(m, allRoutes, func(routes []route) error {
		var ok bool
		found, ok = routeTo(routes, to)
		return want(ok, "a route to %s", to.name)
	})
	return found
}

// awaitHolders waits until the machine knows just these nodes to hold an address.
func (m *machine) awaitHolders(address netip.Addr, holders ...*machine) {
	m.t.Helper()
	var names []string
	for _, holder := range holders {
		names = append(names, holder.name)
	}
	await(m, func(c control.Client, ctx context.Context) ([]host, error) {
		if suiteRuns(frame.DSR) && !slices.Equal(names, []string{m.name}) { // nobody is told of a change unasked
			if _, err := c.Topology(ctx); err != nil {
				return nil, err
			}
		}
		return c.Hosts(ctx)
	}, func(hosts []host) error {
		var got []string
		for _, h := range hosts {
			if h.Address == address {
				got = append(got, h.Name)
			}
		}
		slices.Sort(got)
		return want(slices.Equal(got, names), "%v at %v, got %v", address, names, got)
	})
}

// awaitWarning waits until status has a warning with all the words.
func (m *machine) awaitWarning(words ...string) {
	m.t.Helper()
	await(m, control.Client.Status, func(s status) error {
		found := slices.ContainsFunc(s.Warnings, func(warning string) bool { return containsAll(warning, words...) })
		return want(found, "a warning with %q, got %q", words, s.Warnings)
	})
}

func (m *machine) awaitNoWarning() {
	m.t.Helper()
	await(m, control.Client.Status, func(s status) error { return want(len(s.Warnings) == 0, "no warning, got %q", s.Warnings) })
}

func containsAll(text string, words ...string) bool {
	return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
}

// logTables adds what the daemon knows to the report of a failed test.
func (m *machine) logTables() {
	for _, subcommand := range []string{"status", "neighbors", "routes"} {
		out, err := m.ns.Output(m.l2mesh(subcommand))
		if err != nil {
			m.t.Log(err)
			return
		}
		m.t.Logf("%s$ l2mesh %s\n%s", m.name, subcommand, out)
	}
}
