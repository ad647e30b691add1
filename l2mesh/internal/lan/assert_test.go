package lan

import (
	"bytes"
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
)

type allHealthy struct{}

func (allHealthy) Reach(frame.MAC) Reach { return Healthy }

// A floodCounter is a TAP that counts the deliveries of one frame.
type floodCounter struct {
	flood     []byte
	delivered int
}

func (*floodCounter) Wake() {}

func (c *floodCounter) Deliver(b []byte) {
	if bytes.Equal(b, c.flood) {
		c.delivered++
	}
}

// A stalled node discards what has queued up, and with it the assert of the member that took over. The data
// path gets the view in which we serve again a moment before our new assert is sent.
func TestAnAssertFromBeforeAStallDeliversNoFlood(t *testing.T) {
	self, other, origin, everyone := frame.MAC{2, 1}, frame.MAC{2, 2}, frame.MAC{2, 3}, frame.Broadcast()
	tap := &floodCounter{flood: bytes.Join([][]byte{everyone[:], origin[:], make([]byte, 48)}, nil)}
	l := New(NewPort(Config{Self: self, Drops: new(drop.Counters)}, 1), allHealthy{}, directory.New(self, 0))
	l.Set(0, Own{HasLAN: true})
	// run lets the node listen and win the election.
	run := func(from time.Duration) (p Pass) {
		for now := from; now <= from+listenPeriod; now += transit {
			l.hear(now, member{node: other})
			l.Advance(now)
			p = Pass{l.port, l.View(allHealthy{}), now, tap}
			l.Publish(p)
		}
		return p
	}
	run(0).sendBeacon(origin)

	p := run(5 * time.Second)
	if p.DeliverFlood(carried.View(tap.flood), origin); !p.Serves(origin) || tap.delivered != 0 {
		t.Fatalf("serves: %t, and delivered %d before the new assert", p.Serves(origin), tap.delivered)
	}
	p.sendBeacon(origin)
	p.Now += transit
	if p.DeliverFlood(carried.View(tap.flood), origin); tap.delivered != 1 {
		t.Errorf("delivered %d after the new assert", tap.delivered)
	}
}
