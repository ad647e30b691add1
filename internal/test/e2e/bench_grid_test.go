package e2e

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"
)

const gridMethod = `49 nodes in a 7x7 grid share a medium, and each hears the four beside it. The cold start runs from just
before the first daemon is started until one corner, pinging 100 times a second, has a reply from the opposite one; no
other grid is built or started meanwhile, or in the 8 s before. After %[1]g s with no traffic, the counter of each node's interface gives the bytes
of the next %[1]g s: all that the node sends, with Ethernet headers.`

// gridTrials bounds the grids of each router, which all rest at the same time.
const gridTrials = 3

// gridCalm lets one grid finish starting before the next begins, so that each has the processor to itself.
const gridCalm = 8 * time.Second

func BenchmarkGrid(b *testing.B) {
	t := newTable(b, "Cold start and rest", fmt.Sprintf(gridMethod, window.Seconds()), routers...)
	coldStart := t.figure("Cold start, corner to corner", inSeconds, atMostShareOf(0.2, babeld{}))
	mean := t.figure("Sent at rest, mean of the nodes", inBytesPerSecond, atMostShareOf(0.6, babeld{}))
	busiest := t.figure("Sent at rest, busiest node", inBytesPerSecond, atMostShareOf(0.6, babeld{}))
	var starting sync.Mutex
	for _, r := range routers {
		for range min(*trials, gridTrials) {
			starting.Lock()
			t.start(r.String(), func(w *world) {
				nodes, took := func() ([]*machine, time.Duration) {
					defer starting.Unlock()
					nodes := w.grid(7)
					took := timeColdStart(r, nodes)
					time.Sleep(gridCalm)
					return nodes, took
				}()
				coldStart.add(r, took.Seconds())
				time.Sleep(*window)
				rates := sendingRates(nodes)
				nodes[0].reach(r.address(nodes[len(nodes)-1])) // A dead mesh is quiet too.
				mean.add(r, meanOf(rates))
				busiest.add(r, slices.Max(rates))
			})
		}
	}
	t.finish()
}

// grid adds a square of stations, row by row, with no daemons yet.
func (w *world) grid(side int) []*machine {
	w.t.Helper()
	nodes := w.stations(side * side)
	for row := range slices.Chunk(nodes, side) {
		w.inRange(row...)
	}
	for i, m := range nodes[side:] {
		w.inRange(nodes[i], m)
	}
	return nodes
}

func timeColdStart(r router, nodes []*machine) time.Duration {
	r.prepare(nodes)
	start := time.Now()
	for _, m := range nodes {
		r.start(m)
	}
	pings := nodes[0].pingFlow(r.address(nodes[len(nodes)-1]))
	defer pings.stop()
	return pings.await(start, 1).Sub(start)
}

// sendingRates returns the bytes a second that each station sends during the next window.
func sendingRates(nodes []*machine) []float64 {
	rates := make([]float64, len(nodes))
	start := time.Now()
	for i, m := range nodes {
		rates[i] = -m.bytesSent()
	}
	time.Sleep(time.Until(start.Add(*window)))
	for i, m := range nodes {
		rates[i] = (rates[i] + m.bytesSent()) / window.Seconds()
	}
	return rates
}

func meanOf(values []float64) (mean float64) {
	for _, value := range values {
		mean += value / float64(len(values))
	}
	return mean
}

func (m *machine) bytesSent() float64 {
	m.t.Helper()
	link, err := m.radio().Link()
	must(m.t, err)
	return float64(link.Attrs().Statistics.TxBytes)
}
