package kernelpath

import (
	"bytes"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/l2mesh"
)

// Each node's links.
const (
	left l2mesh.LinkID = 1 + iota
	right
)

// narrowMTU is that of the link between B and C.
const narrowMTU = 1400

var (
	nodeA, nodeB, nodeC, nodeD = frame.MAC{2, 0, 0, 0, 0, 0xa}, frame.MAC{2, 0, 0, 0, 0, 0xb}, frame.MAC{2, 0, 0, 0, 0, 0xc}, frame.MAC{2, 0, 0, 0, 0, 0xd}
	stranger, hostOfA, hostOfB = frame.MAC{2, 5, 5, 5, 5, 5}, frame.MAC{2, 6, 6, 6, 6, 0xa}, frame.MAC{2, 7, 7, 7, 7, 0xb}
)

func linkAddress(node frame.MAC, link l2mesh.LinkID) frame.MAC {
	return frame.MAC{2, 1, 0, 0, byte(link), node[5]}
}

// A line is the nodes A, B, C and D, joined in memory. They stand still unless the test runs them.
type line struct {
	nodes []*l2mesh.Node
	start time.Time
	ahead atomic.Int64 // of real time
	wakes wakeCounter
}

func newLine(t *testing.T, keys []l2mesh.Key) *line {
	l := &line{start: time.Now()}
	for _, mac := range []frame.MAC{nodeA, nodeB, nodeC, nodeD} {
		node, err := l2mesh.New(0, l2mesh.Config{MAC: mac, Mesh: "test", Keys: keys, Seed: [32]byte{mac[5]}})
		labtest.Must(t, err)
		for _, id := range []l2mesh.LinkID{left, right} {
			link := l2mesh.Link{Addr: linkAddress(mac, id), MTU: 1500}
			if mac == nodeB && id == right {
				link.MTU = narrowMTU
			}
			node.SetLink(0, id, link)
		}
		l.nodes = append(l.nodes, node)
	}
	l.run(5 * time.Second)
	return l
}

func (l *line) now() time.Duration { return time.Since(l.start) + time.Duration(l.ahead.Load()) }

func (l *line) forwarder() *l2mesh.Forwarder { return l.nodes[1].Forwarder() }

// run lets the nodes exchange control frames, in simulated time.
func (l *line) run(period time.Duration) {
	const tick = 5 * time.Millisecond
	for range period / tick {
		l.ahead.Add(int64(tick))
		for i, node := range l.nodes {
			actions := node.Advance(l.now())
			node.Publish(l.now(), &recorder{})
			for _, out := range actions.Frames {
				if out.Link == left && i > 0 {
					l.nodes[i-1].Receive(l.now(), right, out.Frame)
				} else if out.Link == right && i+1 < len(l.nodes) {
					l.nodes[i+1].Receive(l.now(), left, out.Frame)
				}
			}
		}
	}
}

// reference returns what B's Forwarder makes of a frame.
func (l *line) reference(in sighting) []sighting {
	var out recorder
	if in.at == atTAP {
		l.forwarder().FromTAP(l.now(), slices.Concat(make([]byte, l2mesh.Headroom), in.bytes), &out)
	} else {
		l.forwarder().FromLink(l.now(), in.at, bytes.Clone(in.bytes), &out)
	}
	return out
}

type recorder []sighting

func (r *recorder) Send(link l2mesh.LinkID, b []byte) {
	*r = append(*r, sighting{link, bytes.Clone(b)})
}
func (r *recorder) Deliver(b []byte) { r.Send(atTAP, b) }
func (*recorder) Wake()              {}

type wakeCounter struct{ atomic.Int64 }

func (*wakeCounter) Send(l2mesh.LinkID, []byte) {}
func (*wakeCounter) Deliver([]byte)             {}
func (w *wakeCounter) Wake()                    { w.Add(1) }
