package lan

import (
	"bytes"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// News of the mesh reaches members at different times, so for a moment two may think that they serve a
// node, and both would put its floods on the LAN. The LAN decides, as with PIM's asserts: a beacon from a node's
// address asserts that the sender serves it, and only the member with the latest assert delivers its floods.

// deferredLimit is the most floods that wait until our assert has been heard.
const deferredLimit = 64

// winningAssert returns the age of the winning assert for a node, and whether it is ours. The lower MAC has a
// head start, so that of two asserts that cross, both cannot win.
func (p Pass) winningAssert(node frame.MAC) (age time.Duration, ours bool) {
	_, own, made := p.sent.Get(p.Now, node)
	// While we were away or stalled, we may have missed a later one.
	if made = made && p.Now-own >= p.since; !made {
		own = reassertDelay
	}
	other, theirs, contested := p.heard.Get(p.Now, node)
	if !contested || !p.IsMember(other) {
		return own, made
	}
	if made && own-theirs < time.Duration(other.Compare(p.Self))*transit {
		return own, true
	}
	return theirs, false
}

// mustReassert reports whether a node that we serve needs a new assert.
func (p Pass) mustReassert(node frame.MAC) bool {
	age, ours := p.winningAssert(node)
	return !ours && age >= reassertDelay
}

// holdTime returns how much longer floods wait after an assert of the given age. A member that is stalled has not
// read the assert, and will deliver what has queued up. So they wait until each member has sent a beacon since, and
// its copies have had time to show on the LAN, or until it has been stalled for so long that it will drop them.
func (p Pass) holdTime(age time.Duration) time.Duration {
	if age >= stallPeriod+transit {
		return 0
	}
	hold := transit - age
	for _, member := range p.Members {
		switch _, quiet, ok := p.heard.Get(p.Now, frame.BeaconSource(member)); {
		case !ok || quiet >= stallPeriod+transit || p.Directory.Nodes.Get(member).Roles&frame.RoleStranded != 0:
		case quiet >= age:
			return transit
		default:
			hold = max(hold, transit-quiet)
		}
	}
	return hold
}

type deferredFlood struct {
	frame  []byte
	origin frame.MAC
	until  time.Duration
}

type deferredFloods struct {
	mu     sync.Mutex
	floods []deferredFlood
}

// DeliverFlood gives the TAP a frame that the other members get too, if that is for us to do.
func (p Pass) DeliverFlood(c carried.Frame, origin frame.MAC) {
	age, ours := stallPeriod+transit, true
	if len(p.Members) > 0 {
		age, ours = p.winningAssert(origin)
	}
	switch hold := p.holdTime(age); {
	case !ours || !p.Serves(origin) || p.stalled():
		p.Drops.Add(drop.Standby)
	case hold > 0 && p.deferFlood(c, origin, hold):
	case age < transit:
		p.Drops.Add(drop.QueueFull)
	case !p.isDuplicate(c, origin):
		p.deliverFlood(c)
	}
}

// deferFlood reports whether there was room.
func (p Pass) deferFlood(c carried.Frame, origin frame.MAC, hold time.Duration) bool {
	q := &p.deferred
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.floods) == deferredLimit {
		return false
	}
	q.floods = append(q.floods, deferredFlood{bytes.Clone(c.Bytes), origin, p.Now + hold})
	p.Sink.Wake()
	return true
}

// DeferredUntil returns when the first deferred flood is due, or pace.Never.
func (p *Port) DeferredUntil() time.Duration {
	q := &p.deferred
	q.mu.Lock()
	defer q.mu.Unlock()
	first := pace.Never
	for _, f := range q.floods {
		first = min(first, f.until)
	}
	return first
}

// ReleaseFloods delivers those that are due, even if we no longer serve their origin: our assert has
// made the others drop them.
func (p Pass) ReleaseFloods() {
	q := &p.deferred
	q.mu.Lock()
	defer q.mu.Unlock()
	waiting := q.floods[:0]
	for _, f := range q.floods {
		age, ours := p.winningAssert(f.origin)
		switch hold, c := p.holdTime(age), carried.View(f.frame); {
		case ours && hold > 0:
			f.until = p.Now + hold
			waiting = append(waiting, f)
		case !ours || p.Role == Listening || p.IsMember(f.origin): // one that has joined meanwhile would get its own flood
			p.Drops.Add(drop.Standby)
		case !p.isDuplicate(c, f.origin):
			p.deliverFlood(c)
		}
	}
	clear(q.floods[len(waiting):])
	q.floods = waiting
}
