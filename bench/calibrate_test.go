package bench

import (
	"flag"
	"slices"
	"testing"

	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/test/v1node"
)

var calibrated = flag.String("calibrate", "", "the `node` to run on both ns-3 and the simulator: current or v1")

// TestCalibration is a measurement. It is no benchmark, so that "make bench" leaves it out.
func TestCalibration(t *testing.T) {
	switch *calibrated {
	case "":
		t.Skip("`make calibrate` runs it")
	case "current":
		calibrate(t, currentManet(t), sim.Current)
	case "v1":
		v1node.Run(t, func(old sim.Release) { calibrate(t, version1Manet(t), old) })
	default:
		t.Fatalf("there is no node %q; choose current or v1", *calibrated)
	}
}

func calibrate(t *testing.T, m manet, release sim.Release) {
	rows := table{{"scenario", "ns-3", "simulator"}}
	for _, s := range slices.Concat(small, compared) {
		t.Run(s.name, func(t *testing.T) {
			theirs, inTime := m.measure(t, s, protocol(*ours))
			if !inTime {
				t.Fatalf("ns-3 took over %v for one run; raise LIMIT", *runLimit)
			}
			simulated := meanOfRuns(func(seed uint64) result { return m.scene(t, s, seed).replay(t, s, seed, release) })
			rows = append(rows, []string{s.name, theirs.String(), simulated.String()})
		})
	}
	rows.publish(t, "The simulator beside ns-3: "+*calibrated+" node, "+*ours, describeRuns())
}
