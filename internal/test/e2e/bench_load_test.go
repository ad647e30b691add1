package e2e

import (
	"errors"
	"fmt"
	"net"
	"os"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
	"golang.org/x/sync/errgroup"
)

const loadMethod = `In a ring of five, A and C exchange TCP through B for %g s, both ways on two connections for each
core, with no other load. A route change is any new or lost next hop on any node, counted from l2mesh's debug
log and from the kernel's notices of babeld's routes; a capture at D counts the data that took the long way. The
throughput only shows the load: babeld leaves forwarding to the kernel, which passes 64 KiB segments over veths.`

func BenchmarkLoad(b *testing.B) {
	t := newTable(b, "Routes under load", fmt.Sprintf(loadMethod, window.Seconds()), routers...)
	changes := t.figure("Route changes", inEvents, never)
	strays := t.figure("Data frames on the long way", inEvents, never)
	busy := t.figure("Processor in use, all cores", inPercentGood, target{})
	throughput := t.figure("Throughput, both directions", inMegabits, target{})
	for _, r := range routers { // babeld settles slowly, and does so during l2mesh's turn.
		t.inTurn(r.String(), func(w *world) func() {
			ring := w.ring()
			events := startAllWatched(r, ring)
			a, c := ring[0], ring[2]
			detour := labtest.Watch(w.t, ring[3].radio(), lab.Sent)
			pings := a.pingFlow(r.address(c))
			pings.awaitWithout(detour, flowRate)
			pings.stop()
			settle()
			return func() {
				events()
				start, before := time.Now(), readProcessorUse(w.t)
				bytes := saturate(w, func() (near, far net.Conn) { return a.connect(c, r.address(c)) })
				after, seen := readProcessorUse(w.t), events()
				changes.add(r, float64(seen.moved+seen.lost))
				strays.add(r, float64(len(dataIn(detour).since(start))+detour.Missed()))
				busy.add(r, 100-100*(after.idle-before.idle)/(after.total-before.total))
				throughput.add(r, 8*float64(bytes)/megabyte/window.Seconds())

				ring[1].stop()
				eventually(w.t, func() error { return want(events() != routeEvents{}, "a real route change to be counted") })
			}
		})
	}
	t.finish()
}

// saturate sends as fast as it can for a window, and returns how many bytes arrived.
func saturate(w *world, connect func() (near, far net.Conn)) int64 {
	w.t.Helper()
	var ends []net.Conn
	for range 2 * runtime.NumCPU() {
		near, far := connect()
		ends = append(ends, near, far)
	}
	var arrived atomic.Int64
	var streams errgroup.Group
	deadline := time.Now().Add(*window)
	repeat := func(move func([]byte) (int, error), moved *atomic.Int64) {
		streams.Go(func() error {
			for buffer := make([]byte, 128<<10); ; {
				n, err := move(buffer)
				moved.Add(int64(n))
				if errors.Is(err, os.ErrDeadlineExceeded) {
					return nil
				} else if err != nil {
					return err
				}
			}
		})
	}
	for _, end := range ends {
		must(w.t, end.SetDeadline(deadline))
		repeat(end.Write, new(atomic.Int64))
		repeat(end.Read, &arrived)
	}
	must(w.t, streams.Wait())
	return arrived.Load()
}

// processorUse is the time of all cores since boot, in the kernel's ticks.
type processorUse struct{ idle, total float64 }

func readProcessorUse(t testing.TB) processorUse {
	t.Helper()
	stat, err := os.ReadFile("/proc/stat")
	must(t, err)
	var user, nice, system, idle, waiting, hard, soft float64
	_, err = fmt.Sscanf(string(stat), "cpu %f %f %f %f %f %f %f", &user, &nice, &system, &idle, &waiting, &hard, &soft)
	must(t, err)
	return processorUse{idle + waiting, user + nice + system + idle + waiting + hard + soft}
}
