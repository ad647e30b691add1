package scenario

import (
	"fmt"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/sim"
)

// fixedRoutes stands for the thesis's hardcoded routes: DSDV whose control frames take no air and are never lost.
const fixedRoutes frame.Routing = 0

// pump has each node send to the next for a minute, as in the thesis's section 11.3. It returns the kbit/s that arrive, and the
// control bytes of all nodes in each second.
func pump(t testing.TB, o Options, routing frame.Routing, kilobits float64) (throughput, overhead float64) {
	const size, start, length = 1000, 30 * time.Second, time.Minute
	o.Routing = max(routing, frame.DSDV)
	n, err := o.Network()
	if err != nil {
		t.Fatal(err)
	}
	nodes := sim.NodeID(n.Size())
	if routing == fixedRoutes {
		n.Tap = func(from sim.NodeID, b []byte) []byte {
			if kind, _, _ := frame.Peek(b[frame.EthernetHeaderLen:]); !kind.IsControl() {
				return b
			}
			for to := range nodes {
				if to != from && n.Link(from, to).Works() {
					n.Hear(to, b)
				}
			}
			return nil
		}
	}
	for from := range nodes {
		n.AddFlow(sim.Flow{From: from, To: (from + 1) % nodes, Rate: kilobits * 1000 / 8 / size, Size: size, Start: start, End: start + length})
	}
	var before sim.Counters
	n.At(start, func() { before = n.Counters() })
	if err := n.Run(start + length); err != nil {
		t.Fatal(err)
	}
	after := n.Counters()
	return float64(after.Delivered) * size * 8 / 1000 / length.Seconds(), float64(after.ControlBytes-before.ControlBytes) / length.Seconds()
}

// BenchmarkThesisStudy gives the figures of docs/comparison.md.
func BenchmarkThesisStudy(b *testing.B) {
	room, row := WiFi(6, "25x25"), WiFi(6, "")
	row.Topology = "line:6"
	for _, site := range []struct {
		name string
		Options
	}{{"room", room}, {"row", row}} {
		for _, kilobits := range []float64{1000, 5500} {
			for _, routing := range []frame.Routing{fixedRoutes, frame.DSDV, frame.DSDVClassic, frame.DSDVAdaptive, frame.AODV, frame.DSR, frame.ZRP} {
				name := routing.String()
				if routing == fixedRoutes {
					name = "fixed"
				}
				b.Run(fmt.Sprintf("%s/%g/%s", site.name, kilobits, name), func(b *testing.B) {
					throughput, overhead := pump(b, site.Options, routing, kilobits)
					b.ReportMetric(0, "ns/op")
					if b.ReportMetric(throughput, "kbit/s"); routing != fixedRoutes {
						b.ReportMetric(overhead, "control-B/s")
					}
				})
			}
		}
	}
}
