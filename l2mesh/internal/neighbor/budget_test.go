package neighbor

import (
	"testing"
	"time"

	"github.com/l2mesh/l2mesh/frame"
)

// flood broadcasts whenever there is room, and returns the air time that this took.
func (f *fixture) flood(r *remote, u Urgency, seconds int) (air time.Duration) {
	record := frame.UnknownRecord{Type: 200, Body: make([]byte, 400)}
	for range seconds {
		r.say()
		for range 1000 {
			if f.now >= f.table.ReadyAt(nil, u) {
				f.table.Broadcast(record, u)
				air += BroadcastTime(frame.RecordLen(record))
			}
			f.run(time.Millisecond)
		}
	}
	return air
}

func TestControlTrafficKeepsToItsShareOfARadio(t *testing.T) {
	for name, c := range map[string]struct {
		radio       bool
		load        frame.AirShare
		urgency     Urgency
		least, most float64
	}{
		"a cable has no budget":    {cable, 0, Lazy, 1, 4},
		"one of two has a tenth":   {radio, 0, Normal, 0.08, 0.1},
		"congestion quarters that": {radio, 128, Normal, 0.02, 0.03},
		"lazy records get little":  {radio, 0, Lazy, 0.0003, 0.001},
	} {
		f := newFixture(c.radio)
		r := f.remote(2)
		r.shakeHands()
		r.hello.Load = c.load
		if share := f.flood(r, c.urgency, 20).Seconds() / 20; share < c.least || share > c.most {
			t.Errorf("%s: the share is %.4f", name, share)
		}
	}
}

func TestUrgentRecordsMayOverdrawTheBudget(t *testing.T) {
	f := newFixture(radio)
	f.remote(2).shakeHands()
	for f.now >= f.table.ReadyAt(nil, Normal) {
		f.table.Broadcast(frame.Goodbye{}, Normal)
	}
	if at := f.table.ReadyAt(nil, Urgent); at > f.now {
		t.Errorf("an urgent record waits for %v", at-f.now)
	}
}

func TestRequestsThatCanWaitJoinAHelloOnARadio(t *testing.T) {
	for _, c := range []struct {
		radio   bool
		urgency Urgency
		shared  bool
	}{{radio, Lazy, true}, {radio, Normal, true}, {radio, Direct, false}, {radio, Urgent, false}, {cable, Lazy, false}} {
		f := newFixture(c.radio)
		n := f.remote(2).shakeHands()
		f.table.Ask(f.now, n, frame.UpdateRequest{}, c.urgency)
		if f.run(time.Second); len(sent[frame.UpdateRequest](f)) != 1 || (sent[frame.Addressee](f) != nil) != c.shared {
			t.Errorf("%+v: sent %v", c, f.sent)
		}
	}
}
