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

const smallLimitsMethod = `Three daemons of the router build read in /proc/meminfo the 27 MiB that a machine with 32 MB has left
after its kernel. The middle one is offered twice each limit. Memory is its VmHWM, and its RssAnon.`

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

func BenchmarkSmallLimits(b *testing.B) {
	program := buildForRouters(b)
	t := newTable(b, "Full tables on a small router", smallLimitsMethod, mesh{})
	peak := t.figure("Peak memory", inMebibytes, target{})
	anonymous := t.figure("At the end, without the program's file", inMebibytes, target{})
	t.start("32 MB", func(w *world) {
		size := stressSize{excess: 2, malformed: smallStress.malformed, hostsEach: fullStress.hostsEach, halvings: 4}
		w.launcher, w.open = withMemory(w.t, 27, program), true
		s := w.stress(size)
		for _, step := range stressSteps {
			step.run(s)
			s.pings.awaitMore()
		}
		peak.add(mesh{}, s.b.memory("VmHWM"))
		anonymous.add(mesh{}, s.b.memory("RssAnon"))
	})
	t.finish()
}
