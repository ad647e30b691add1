package bench

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/internal/test/v1test"
)

var (
	ours      = flag.String("protocol", "dsdv", "l2mesh's routing protocol")
	firstSeed = flag.Uint64("seed", 1, "seed of each scenario's first run")
	runs      = flag.Uint64("runs", 3, "number of runs of each scenario")
	runLimit  = flag.Duration("limit", 5*time.Minute, "the most that ns-3 may take for one run of l2mesh's node")
)

// A protocol is one of l2mesh's, or a peer: one of ns-3's own.
type protocol string

const (
	olsr protocol = "ns3-olsr"
	aodv protocol = "ns3-aodv"
	dsdv protocol = "ns3-dsdv"
)

func (p protocol) isPeer() bool { return strings.HasPrefix(string(p), "ns3-") }

// A result has the share of datagrams that arrived, and the air time at rest and with the flows.
type result struct {
	Delivery float64 `json:"delivery"`
	Idle     float64 `json:"air_idle"`
	Busy     float64 `json:"air_busy"`
}

func (r result) String() string {
	return fmt.Sprintf("%.3f, %.2f%%, %.2f%%", r.Delivery, 100*r.Idle, 100*r.Busy)
}

func meanOfRuns(run func(seed uint64) result) (mean result) {
	for i := range *runs {
		r := run(*firstSeed + i)
		mean = result{mean.Delivery + r.Delivery, mean.Idle + r.Idle, mean.Busy + r.Busy}
	}
	count := float64(*runs)
	return result{mean.Delivery / count, mean.Idle / count, mean.Busy / count}
}

func describeRuns() string {
	return fmt.Sprintf("Each cell is delivery, air time at rest and air time with flows: the means of seeds %d to %d.", *firstSeed, *firstSeed+*runs-1)
}

// A manet is the program of ns3/manet.cc, linked with one release of the node.
type manet struct {
	program string
	// kept is the folder for the peers' results, which is named after the sources that decide them.
	kept string
	// frozen says that the node cannot change, so that its results are kept too.
	frozen bool
}

func currentManet(t testing.TB) manet { return buildManet(t, "wifi", "..") }

func version1Manet(t testing.TB) manet {
	m := buildManet(t, "wifi-v1", v1test.Source(t), "ns3/node.go")
	m.frozen = true
	return m
}

func buildManet(t testing.TB, name, checkout string, furtherSources ...string) manet {
	if *runs == 0 {
		t.Fatal("there is no mean of 0 runs; ask for at least 1")
	}
	folder := filepath.Join("..", "bin", name)
	if out, err := exec.CommandContext(t.Context(), "ns3/build", folder, checkout).CombinedOutput(); err != nil {
		t.Fatalf("ns3/build: %v\n%s", err, out)
	}
	sources := sha256.New()
	for _, path := range append(furtherSources, "ns3/manet.cc", "ns3/wifi.h") {
		source, err := os.ReadFile(path)
		must(t, err)
		sources.Write(source)
	}
	m := manet{program: filepath.Join(folder, "manet"), kept: filepath.Join(folder, fmt.Sprintf("results-%.4x", sources.Sum(nil)))}
	must(t, os.MkdirAll(m.kept, 0o755))
	return m
}

// measure returns false if a run of l2mesh's node took too long, as a flood of frames makes it.
func (m manet) measure(t testing.TB, s scenario, p protocol) (mean result, inTime bool) {
	inTime = true
	mean = meanOfRuns(func(seed uint64) (r result) {
		if inTime {
			r, inTime = m.run(t, s.flags(p, seed), p)
		}
		return r
	})
	return mean, inTime
}

func (m manet) run(t testing.TB, flags []string, p protocol) (r result, inTime bool) {
	keep, path := p.isPeer() || m.frozen, filepath.Join(m.kept, strings.ReplaceAll(strings.Join(flags, ","), "--", "")+".json")
	if out, err := os.ReadFile(path); keep && err == nil && json.Unmarshal(out, &r) == nil {
		return r, true
	}
	ctx := t.Context()
	if !p.isPeer() {
		limited, cancel := context.WithTimeout(ctx, *runLimit)
		defer cancel()
		ctx = limited
	}
	out, err := m.output(ctx, flags)
	if ctx.Err() != nil {
		return r, false
	}
	must(t, err)
	must(t, json.Unmarshal(out, &r))
	if keep {
		must(t, os.WriteFile(path, out, 0o644))
	}
	return r, true
}

func (m manet) output(ctx context.Context, flags []string) ([]byte, error) {
	cmd := exec.CommandContext(ctx, m.program, flags...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%v: %w", cmd, err)
	}
	return out, nil
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
