// Package lab builds private networks for the demo, tests and benchmarks:
// anonymous network namespaces, joined by cables or by a shared medium of
// limited range, with faults on demand and a capture of what was sent.
//
// A lab calls no outside program and has no name in the file system. Its
// namespaces live only through this process's descriptors, and its processes
// die with this one, so nothing is left even after SIGKILL. It needs root, or
// the user namespace that [Rerun] provides.
//
// Build and change a lab from one goroutine at a time. Running functions and
// processes in its namespaces, and reading its capture, is safe from any.
package lab

import (
	"net"
	"slices"
	"sync"
)

// firstIndex is above any interface index that the kernel picks in a lab.
const firstIndex = 1 << 20

// A Lab owns namespaces and everything in them. The zero value is ready to use.
type Lab struct {
	// Capture, if set, records every frame sent on the cables and stations
	// made from then on. Leave it nil when measuring speed. The lab closes it.
	Capture *Capture

	namespaces []*Namespace
	macs       uint16 // hardware addresses handed out
	veths      int    // veth pairs made
	impaired   map[Interface]bool

	mu        sync.Mutex
	processes []*Process
}

// Processes returns the processes started with [Namespace.Start], oldest first,
// those that have ended included.
func (l *Lab) Processes() []*Process {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.processes)
}

// Close kills the lab's processes and releases its namespaces. The capture and
// the output of the processes stay readable.
func (l *Lab) Close() {
	var killed sync.WaitGroup
	for _, p := range l.Processes() {
		killed.Go(p.Kill)
	}
	killed.Wait()
	if l.Capture != nil {
		l.Capture.Close()
	}
	for _, ns := range l.namespaces {
		ns.close()
	}
	l.namespaces = nil
}

// newMAC counts up from 02:00:00:00:00:01, so that every run has the same addresses.
func (l *Lab) newMAC() net.HardwareAddr {
	l.macs++
	return net.HardwareAddr{2, 0, 0, 0, byte(l.macs >> 8), byte(l.macs)}
}
