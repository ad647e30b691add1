package e2e

import (
	"context"
	"errors"
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/topology"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/mdlayher/packet"
	"golang.org/x/sync/errgroup"
)

const restMethod = `The daemon in the middle of a chain of three, which has passed a ping, is left alone for %[1]g s and
then watched for %[1]g s. Memory is its resident set at the end, with the pages of its program, and without what the
kernel holds for it. For 1,000 routes, the first of such a chain also hears the root of a tree of simulated nodes, each
with three addresses, which run in real time.`

const crowdSize = 1000

func BenchmarkRest(b *testing.B) {
	span := min(*window, 15*time.Second)
	carriers := []carrier{openKernel, openUser, sealedKernel, sealedUser, plainFastd, tinc{}, yggdrasil{}}
	t := newTable(b, "Cost at rest", fmt.Sprintf(restMethod, span.Seconds()), carriers...)
	processor := t.figure("Share of a core", inPercentOfCore, target{})
	memory := t.figure("Memory", inMebibytes, target{})
	crowdedProcessor := t.figure("Share of a core, 1,000 routes", inPercentOfCore, target{})
	crowdedMemory := t.figure("Memory, 1,000 routes", inMebibytes, target{})
	watch := func(c carrier, m *machine, processor, memory *figure) {
		time.Sleep(span)
		before := m.processorTime()
		time.Sleep(span)
		processor.add(c, 100*(m.processorTime()-before).Seconds()/span.Seconds())
		memory.add(c, m.memory("VmRSS"))
	}
	for _, c := range carriers {
		if _, ok := c.(meshPath); ok {
			t.judge(processor, target{text: "at most 0.5%", limit: 0.5}.on(c))
			t.judge(memory, target{text: "at most 25 MiB", limit: 25}.on(c))
		}
		t.start(c.String(), func(w *world) {
			chain := w.chain(2)
			address := c.carry(chain)
			chain[0].reach(address)
			watch(c, chain[1], processor, memory)
			chain[0].reach(address) // A dead daemon is cheap too.
		})
	}
	for _, c := range []carrier{openKernel, openUser} {
		t.judge(crowdedMemory, target{text: "at most 40 MiB", limit: 40}.on(c))
		t.start(c.String()+" crowded", func(w *world) {
			chain := w.chain(2)
			w.attachCrowd(chain[0])
			c.carry(chain)
			awaitAll := func() {
				await(chain[1], control.Client.Status, func(s status) error {
					return want(s.Nodes == crowdSize+len(chain), "routes to the whole crowd, got %d", s.Nodes)
				})
			}
			awaitAll()
			watch(c, chain[1], crowdedProcessor, crowdedMemory)
			awaitAll()
		})
	}
	t.finish()
}

// attachCrowd gives a machine a link to the root of a simulated mesh that has already settled.
func (w *world) attachCrowd(m *machine) {
	w.t.Helper()
	const root, branches, settling = 0, 10, 10 * time.Second
	crowd := sim.New(sim.Config{}, topology.Topology{})
	for i := range crowdSize {
		id := crowd.Add(fmt.Sprint("node", i))
		if id != root {
			crowd.SetLink(topology.Lossless((id-1)/branches, id))
		}
		crowd.Start(id)
	}
	must(w.t, crowd.Run(settling))

	end := w.link(m, w.machine("crowd")).B
	link, err := end.Link()
	must(w.t, err)
	var conn *packet.Conn
	must(w.t, end.Namespace.Do(func() (err error) {
		conn, err = packet.Listen(&net.Interface{Index: link.Attrs().Index}, packet.Raw, frame.EtherType, nil)
		return err
	}))
	crowd.Tap = func(from sim.NodeID, b []byte) []byte {
		if from == root {
			_, _ = conn.WriteTo(b, &packet.Addr{HardwareAddr: b[:6]}) // The protocol mends a loss.
		}
		return b
	}
	ctx, stop := context.WithCancel(context.Background())
	var running errgroup.Group
	running.Go(func() error {
		for start := time.Now(); ctx.Err() == nil; {
			b := make([]byte, 1514)
			_ = conn.SetReadDeadline(time.Now().Add(5 * time.Millisecond)) // It fails only once closed.
			n, _, _ := conn.ReadFrom(b)
			if err := crowd.Run(settling + time.Since(start)); err != nil {
				return err
			}
			crowd.Hear(root, b[:max(n, 0)])
		}
		return nil
	})
	w.t.Cleanup(func() {
		stop()
		must(w.t, errors.Join(running.Wait(), conn.Close()))
	})
}
