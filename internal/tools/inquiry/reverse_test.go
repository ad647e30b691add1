package inquiry

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

var near = frame.MAC{2, 5: 2}

// An end is one of two nodes, 10 ms apart. Like every node it answers echoes and loads.
type end struct {
	*Asker
	self  frame.MAC
	peer  *end
	old   bool
	loads atomic.Uint32
}

func pair() (asker, sender *end) {
	asker, sender = &end{self: near}, &end{self: far}
	asker.Asker, asker.peer, sender.Asker, sender.peer = New(asker), sender, New(sender), asker
	return asker, sender
}

func (*end) Room(frame.MAC) int { return 1400 }

func (e *end) Send(_ frame.MAC, records ...frame.Record) {
	for _, record := range records {
		to := e.peer
		switch r := record.(type) {
		case frame.Echo:
			to, record = e, frame.EchoReply{ID: r.ID}
		case frame.Load:
			if e.peer.loads.Add(1); r.Flags == 0 {
				continue
			}
			to, record = e, frame.Receipt{ID: r.ID, Number: r.Number, Arrived: r.Number}
		}
		if !to.old {
			time.AfterFunc(10*time.Millisecond, func() { to.Deliver(l2mesh.Reply{From: to.peer.self, Record: record.(frame.Reply)}) })
		}
	}
}

func TestAReverseTestGivesItsResultOrTheReason(t *testing.T) {
	for want, prepare := range map[string]func(*end){
		"<nil>": func(*end) {}, "too old": func(e *end) { e.old = true }, "is busy": func(e *end) { e.testing.Lock() },
	} {
		synctest.Test(t, func(t *testing.T) {
			asker, sender := pair()
			prepare(sender)
			s, err := asker.ReverseSpeed(t.Context(), far, 100*time.Millisecond)
			if !strings.Contains(fmt.Sprint(err), want) || err == nil && (s.Arrived == 0 || uint32(s.Arrived) > asker.loads.Load() || s.Elapsed < 100*time.Millisecond) {
				t.Errorf("got %+v, %v; want %s", s, err, want)
			}
		})
	}
}

func TestANodeThatDoesNotAskIsNotLoaded(t *testing.T) {
	for name, c := range map[string]struct {
		token, old bool
		lasts      time.Duration
	}{"no token": {}, "an overheard token": {true, false, 30 * time.Millisecond}, "an old node": {true, true, deadPeriod + time.Millisecond}} {
		synctest.Test(t, func(t *testing.T) {
			bystander, sender := pair()
			bystander.old = c.old
			wish := frame.Reverse{ID: 1, Milliseconds: 60_000, Token: sender.reverser.token(request{far, 1})}
			if c.token {
				wish.Token = sender.reverser.token(request{near, 1})
			}
			sender.Deliver(l2mesh.Reply{From: near, Record: wish})
			time.Sleep(c.lasts)
			loads := bystander.loads.Load()
			if time.Sleep(time.Minute); bystander.loads.Load() != loads || c.token != (loads > 0) {
				t.Errorf("%s: %d loads at first, and %d in the end", name, loads, bystander.loads.Load())
			}
		})
	}
}

func TestAnInterruptedReverseTestEndsAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		asker, sender := pair()
		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		defer cancel()
		_, err := asker.ReverseSpeed(ctx, far, time.Minute)
		if time.Sleep(50 * time.Millisecond); err == nil || asker.loads.Load() == 0 || !sender.testing.TryLock() {
			t.Errorf("it gave %v, and goes on after %d loads", err, asker.loads.Load())
		}
	})
}
