package e2e

import (
	"fmt"
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/tools/control"
)

const smallMethod = `50 daemons of the router build share a medium: a 7x7 grid, and one more at its corner. The program is read
from the disk, as after a boot. Each pings the first, and memory is each one's VmRSS %g s later. For as long again each is
then asked for its routes five times a second, so that its heap goes through many cycles of the collector.`

const smallStressMethod = `The daemons of "Ten times each limit" are of the router build, and read in /proc/meminfo what such a machine
has left after its kernel: 27 and 57 MiB. Memory is the highest VmHWM of the three at the end.`

func BenchmarkSmallMesh(b *testing.B) {
	span, program := min(*window, 30*time.Second), buildForRouters(b)
	paths := []meshPath{openKernel, sealedKernel}
	t := newTable(b, "The router build in a mesh of 50", fmt.Sprintf(smallMethod, span.Seconds()), paths...)
	goal := target{text: "under 12 MiB", limit: 12}
	atRest, asked := t.figure("Memory at rest", inMebibytes, target{}), t.figure("Memory when asked", inMebibytes, target{})
	anonymous := t.figure("Of that, not the program's file", inMebibytes, target{})
	for _, path := range paths {
		t.judge(atRest, goal.on(path))
		t.judge(asked, goal.on(path))
		t.start(path.String(), func(w *world) {
			uncache(w.t, program)
			w.launcher, w.open = []string{program}, true
			nodes := append(w.grid(7), w.stations(1)...)
			w.inRange(nodes[48:]...)
			if path.sealed {
				w.form(nodes, newKeyFlags(w.t)...)
			} else {
				w.form(nodes)
			}
			for _, m := range nodes[1:] {
				m.reach(nodes[0].ipv4())
			}
			time.Sleep(span)
			for _, m := range nodes {
				atRest.add(path, m.memory("VmRSS"))
			}
			for start, tick := time.Now(), time.Tick(time.Second/5); time.Since(start) < span; <-tick {
				for _, m := range nodes {
					current(m, control.Client.Routes)
				}
			}
			for _, m := range nodes {
				asked.add(path, m.memory("VmRSS"))
				anonymous.add(path, m.memory("RssAnon"))
			}
		})
		awaitTrials(t.trials)
	}
	t.finish()
}

// uncache drops a file from the page cache. One that was just written lies there in large folios, which are mapped whole.
func uncache(t testing.TB, path string) {
	file, err := os.Open(path)
	must(t, err)
	defer file.Close()
	must(t, file.Sync())
	must(t, unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED))
}

func BenchmarkSmallStress(b *testing.B) {
	program := buildForRouters(b)
	t := newTable(b, "Ten times each limit, on small routers", smallStressMethod, mesh{})
	for _, machine := range []struct{ nominal, left, halvings int }{{32, 27, 4}, {64, 57, 3}} {
		peak := t.figure(fmt.Sprintf("Peak memory with %d MB", machine.nominal), inMebibytes, target{})
		t.start(fmt.Sprint(machine.nominal), func(w *world) {
			size := fullStress
			w.launcher, w.open, size.halvings = withMemory(w.t, machine.left, program), true, machine.halvings
			s := w.stress(size)
			for _, step := range stressSteps {
				step.run(s)
				s.pings.awaitMore()
			}
			peak.add(mesh{}, max(s.a.memory("VmHWM"), s.b.memory("VmHWM"), s.c.memory("VmHWM")))
		})
		awaitTrials(t.trials)
	}
	t.finish()
}
