package v1node

import (
	"crypto/sha256"
	"fmt"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
	"github.com/l2mesh/l2mesh/internal/sim/scenario"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func TestVersion1(t *testing.T) {
	Run(t, func(old sim.Release) {
		t.Run("sends the frames that it sent in its own simulator", func(t *testing.T) { sameFrames(t, old) })
		t.Run("shares a sealed Wi-Fi room with today's node", func(t *testing.T) { sharedRoom(t, old) })
	})
}

// This holds the adapter and the ideal medium to version 1.
func sameFrames(t *testing.T, old sim.Release) {
	// It is of what version 1's "l2mesh sim --capture" writes with these options.
	const want = "a368177fde92bd02818c0b7fb6f417ed2c622a66003ccd091e40824e7bac43d1"
	o := scenario.Defaults()
	o.Topology, o.Duration, o.Loss, o.Flows = "ring:6", 25*time.Second, 0.125, 2
	o.Faults = []string{
		"5s flow 1 3 rate=20", "8s link 2 3 loss=30% jitter=5ms duplicate=5%",
		"12s stop 4", "14s start 4", "16s radio-off 2", "18s radio-on 2",
	}
	o.Release = func(sim.NodeID) sim.Release { return old }
	s, err := o.Load()
	if err != nil {
		t.Fatal(err)
	}
	capture := sha256.New()
	if _, err := s.Run(t.Context(), frame.DSDV, scenario.Watchers{Capture: capture}); err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprintf("%x", capture.Sum(nil)); got != want {
		t.Errorf("the capture has SHA-256 %s, want %s", got, want)
	}
}

func sharedRoom(t *testing.T, old sim.Release) {
	const nodes = 6
	o := scenario.WiFi(nodes, "25x25")
	o.Keys = []l2mesh.Key{{1}}
	o.Release = func(id sim.NodeID) sim.Release { return []sim.Release{old, sim.Current}[id%2] }
	n, err := o.Network()
	if err != nil {
		t.Fatal(err)
	}
	n.AddRandomFlows(20, sim.Flow{Rate: 2, Size: 64, Start: 15 * time.Second, End: 25 * time.Second})
	busy := n.Window(15*time.Second, 25*time.Second)
	if err := n.Run(28 * time.Second); err != nil {
		t.Fatal(err)
	}
	if busy.Delivery() < 0.99 {
		t.Errorf("delivery is %v", busy.Delivery())
	}
	for id := range sim.NodeID(nodes) {
		if _, isOld := n.Node(id).(node); isOld != (id%2 == 0) || len(n.Node(id).Neighbors()) != nodes-1 {
			t.Errorf("node %d is a %T with the neighbors %+v", id, n.Node(id), n.Node(id).Neighbors())
		}
	}
}
