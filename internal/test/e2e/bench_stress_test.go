package e2e

import (
	"fmt"
	"os"
	"strconv"
	"testing"
)

const stressMethod = `In the open row A, B, C, A pings C without a pause. A program on a third cable of B poses as neighbors, and
offers a million malformed frames and ten times each limit, one after another, so that the tables stay full. Except for the
rates, it sends as fast as the daemons read. At the end, B's routes and hosts are read through the control socket. Memory is the
highest VmHWM of the three daemons so far, and leaves out the kernel's socket buffers and eBPF maps.`

var inMebibytes = unit{format: "%.1f MiB"}

func BenchmarkStress(b *testing.B) {
	t := newTable(b, "Ten times each limit", stressMethod, mesh{})
	bounded := target{text: "at most 128 MiB", limit: 128}
	var peaks []*figure
	for _, step := range stressSteps {
		peaks = append(peaks, t.figure("Peak memory after "+step.name, inMebibytes, bounded))
	}
	pingsLost := t.figure("Pings lost", inEvents, never)
	slowest := t.figure("Slowest ping", inSeconds, target{})
	neighborsLost := t.figure("Real neighbors lost", inEvents, never)
	t.start("stress", func(w *world) {
		w.open = true
		s := w.stress(fullStress)
		for i, step := range stressSteps {
			step.run(s)
			s.pings.awaitMore()
			peaks[i].add(mesh{}, max(s.a.memory("VmHWM"), s.b.memory("VmHWM"), s.c.memory("VmHWM")))
		}
		s.pings.stop()
		pingsLost.add(mesh{}, float64(s.pings.lost.Load()))
		slowest.add(mesh{}, s.pings.slowest.Seconds())
		neighborsLost.add(mesh{}, float64(s.lostNeighbors()))
	})
	t.finish()
}

// memory returns one of the sizes in the status of the daemon's process, in MiB.
func (m *machine) memory(field string) float64 {
	m.t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", m.daemon.PID()))
	must(m.t, err)
	kibibytes, err := strconv.ParseFloat(statusField(status, field), 64)
	must(m.t, err)
	return kibibytes / 1024
}
