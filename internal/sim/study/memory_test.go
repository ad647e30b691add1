package study

import (
	"io"
	"math"
	"runtime"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/l2mesh/l2mesh/internal/sim/scenario"
)

func TestTheTightestLimitDecidesTheAvailableMemory(t *testing.T) {
	root := fstest.MapFS{}
	for _, step := range []struct {
		file, content string
		want          scenario.Bytes
	}{
		{"proc/self/cgroup", "4:memory:/old\n0::/user/job\n", math.MaxInt},
		{"proc/meminfo", "MemTotal: 99 kB\nMemAvailable:    10 kB\n", 10240},
		{"sys/fs/cgroup/user/job/memory.max", "max\n", 10240},
		{"sys/fs/cgroup/user/memory.max", "9000\n", 9000},
		{"sys/fs/cgroup/user/memory.current", "3000\n", 6000},
		{"sys/fs/cgroup/user/memory.stat", "anon 5\ninactive_file 1000\n", 7000},
		{"sys/fs/cgroup/memory/memory.limit_in_bytes", "5000\n", 5000},
		{"proc/self/limits", "Max data size   unlimited   unlimited\nMax address space   4096   unlimited   bytes\n", 4096},
		{"proc/self/status", "VmSize:\t   1 kB\n", 3072},
	} {
		root[step.file] = &fstest.MapFile{Data: []byte(step.content)}
		if got := availableMemory(root); got != step.want {
			t.Errorf("with %s: %d, want %d", step.file, got, step.want)
		}
	}
}

func TestMemoryBoundsTheRuns(t *testing.T) {
	s := Study{Options: scenario.Defaults()}
	s.Topology = "grid:40"
	p := Plan{points: []Study{s}, seeds: []uint64{1}}
	if _, err := p.load(t.Context(), io.Discard, 1<<30); err == nil || !strings.Contains(err.Error(), "GiB of memory, and 1.0 GiB is available") {
		t.Errorf("with 1 GiB: %v", err)
	}
	need, err := p.load(t.Context(), io.Discard, 16<<30)
	if err != nil || workers(8, need, 5*need/2) != 2 || workers(8, need, 100*need) != 8 {
		t.Errorf("with 16 GiB: %v, %v", need, err)
	}
	runtime.GC()
	if err := watch(t.Context(), &progress{}, 1000); err == nil || !strings.Contains(err.Error(), "stopped with") {
		t.Errorf("with more in use than there is: %v", err)
	}
}
