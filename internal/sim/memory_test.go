package sim

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
)

// heapForEachPair returns the live heap of a settled grid, in bytes for each ordered pair of nodes.
func heapForEachPair(t testing.TB, side int) float64 {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // for what cleanups have let go
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before := heap()
	n := New(Config{Routing: frame.DSDV, Seed: 1}, topology.Grid(side, side))
	if err := n.Run(time.Minute); err != nil || !n.Reaches(1) {
		t.Fatalf("the grid has not settled: %v", err)
	}
	for id := range NodeID(n.Size()) { // which has each node publish its tables, as a daemon always does
		n.Send(id, (id+1)%NodeID(n.Size()), MinPayload)
	}
	after := heap()
	runtime.KeepAlive(n)
	return (after - before) / float64(n.Size()*n.Size())
}

func BenchmarkMemoryForEachRoute(b *testing.B) {
	for _, side := range []int{14, 20} {
		b.Run(fmt.Sprint("grid:", side), func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(heapForEachPair(b, side), "B/route")
			}
		})
	}
}
