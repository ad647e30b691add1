package scenario

import (
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
)

// A discoveries is what twenty first datagrams between random pairs cost, in a still field of 100.
type discoveries struct {
	// requests counts the frames with one, but not those that repeat it for a new neighbor.
	requests int
	// updateBytes are those that have built the zones.
	updateBytes int
	delivered   int64
}

func discover(t testing.TB, routing frame.Routing, radius int) (d discoveries) {
	o := Defaults()
	o.Topology, o.Area, o.Routing, o.ZoneRadius = "random:100", "1500x1500", routing, func(sim.NodeID) int { return radius }
	n, err := o.Network()
	if err != nil {
		t.Fatal(err)
	}
	type transmission struct {
		sender sim.NodeID
		origin frame.MAC
		number frame.Sequence
	}
	sent := map[transmission]bool{}
	n.Tap = func(from sim.NodeID, b []byte) []byte {
		control, _ := frame.ParseControl(b[frame.EthernetHeaderLen:])
		for _, record := range control.Records {
			switch r := record.(type) {
			case frame.RouteRequest:
				if r.Flags&frame.Announces == 0 { // of the addresses that the nodes start with
					sent[transmission{from, r.Origin.Destination, r.Origin.Sequence}] = true
				}
			case frame.Update:
				d.updateBytes += frame.RecordLen(r)
			}
		}
		return b
	}
	const searches, start = 20, 12 * time.Second
	for i := range sim.NodeID(searches) {
		n.At(start+time.Duration(i)*300*time.Millisecond, func() {
			if n.Joined(i, 99-i) {
				n.Send(i, 99-i, 64)
			}
		})
	}
	if err := n.Run(start + 10*time.Second); err != nil {
		t.Fatal(err)
	}
	if d.requests, d.delivered = len(sent), n.Counters().Delivered; d.delivered < searches/2 || d.delivered < n.Counters().Sent {
		t.Errorf("under %v with radius %d, %d of %d datagrams arrived", routing, radius, d.delivered, n.Counters().Sent)
	}
	return d
}

func TestABordercastTakesFewerFramesThanAFloodAndAWiderZoneTradesThemForUpdates(t *testing.T) {
	all := []discoveries{discover(t, frame.AODV, 0), discover(t, frame.ZRP, 2), discover(t, frame.ZRP, 4)}
	t.Logf("flood, radius 2 and radius 4: %+v", all)
	for i, d := range all[1:] {
		if d.requests >= all[i].requests*3/4 || d.updateBytes <= all[i].updateBytes {
			t.Errorf("%+v follows %+v", d, all[i])
		}
	}
}
