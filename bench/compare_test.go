package bench

import (
	"fmt"
	"testing"
)

// broadcastTarget stands alone, since the peers carry no broadcasts.
var broadcastTarget = result{Delivery: 0.98, Idle: 0.03, Busy: 0.2}

// target allows half the loss of the best peer, but asks for no more than 0.995. The peers are OLSR
// and then any others.
func (s scenario) target(peers []result) result {
	best := 0.0
	for _, peer := range peers {
		best = max(best, peer.Delivery)
	}
	return result{min(0.995, 1-(1-best)/2), s.idle * peers[0].Idle, s.busy * peers[0].Busy}
}

func (r result) meets(target result) bool {
	return r.Delivery >= target.Delivery && r.Idle <= target.Idle && r.Busy <= target.Busy
}

// measurePeers returns the target, and a cell for each peer.
func (m manet) measurePeers(b *testing.B, s scenario) (target result, cells []string) {
	cells = []string{"-", "-", "-"}
	if s.traffic.broadcast {
		return broadcastTarget, cells
	}
	var peers []result
	if protocol(*ours) == "aodv" { // its peer is ns-3's own
		target, _ = m.measure(b, s, aodv)
		cells[1] = target.String()
		return target, cells
	}
	for i, p := range []protocol{olsr, aodv, dsdv} {
		r, _ := m.measure(b, s, p)
		if peers, cells[i] = append(peers, r), r.String(); peers[0].Delivery >= 0.99 {
			break // no other could raise the target
		}
	}
	return s.target(peers), cells
}

func BenchmarkWiFi(b *testing.B) {
	m := currentManet(b)
	rows := table{{"scenario", "l2mesh " + *ours, "OLSR", "AODV", "DSDV", "target", "met"}}
	for _, s := range compared {
		b.Run(s.name, func(b *testing.B) {
			b.ReportMetric(0, "ns/op")
			target, peers := m.measurePeers(b, s)
			got, inTime := m.measure(b, s, protocol(*ours))
			cell, met := got.String(), "yes"
			if !inTime {
				cell = fmt.Sprintf("so many frames that a run took over %v", *runLimit)
			}
			if !inTime || !got.meets(target) {
				met = "**no**"
				b.Errorf("got %s; want %v", cell, target)
			}
			rows = append(rows, append(append([]string{s.name, cell}, peers...), target.String(), met))
		})
	}
	rows.publish(b, "Wi-Fi beside ns-3's protocols", describeRuns())
}

func TestATargetIsMissedByAnyOfItsFigures(t *testing.T) {
	s := scenario{idle: 0.5, busy: 2}
	if got := s.target([]result{{Delivery: 1}}); got.Delivery != 0.995 {
		t.Errorf("beside a flawless peer the target is %v", got)
	}
	target := s.target([]result{{0.5, 0.04, 0.1}, {0.75, 0.01, 0.01}, {0.6, 1, 1}})
	for r, want := range map[result]bool{{0.875, 0.02, 0.2}: true, {0.87, 0.02, 0.2}: false, {1, 0.021, 0}: false, {1, 0, 0.21}: false} {
		if r.meets(target) != want {
			t.Errorf("%v against %v: met is not %v", r, target, want)
		}
	}
}
