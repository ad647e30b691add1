package forward

import (
	"bytes"
	"slices"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// News of the mesh reaches members at different times, so for a moment two may think that they serve a
// node. The LAN decides: a beacon from a node's address is a bid for it, and only the member with the latest
// bid puts that node's floods on the LAN.
const (
	// bidDelay is how long a bid may take to be heard. Floods wait for that, at most deferredLimit.
	bidDelay      = 50 * time.Millisecond
	deferredLimit = 64
	// rebidDelay is how long a member that was outbid leaves the node to the other.
	rebidDelay = 250 * time.Millisecond
	// StallPeriod is the gap in a member's beacons after which the others may have taken over.
	StallPeriod = 500 * time.Millisecond
)

// stalled reports whether the process has stood still. What queued up meanwhile may have been carried
// by another member.
func (p pass) stalled() bool {
	return len(p.Members) > 0 && p.now-time.Duration(p.aliveAt.Load()) > StallPeriod
}

// unsureOfLAN reports whether there may be a member that does not count us as one. It would carry what
// it sees of ours on the LAN into the mesh, and put our floods on the LAN.
func (p pass) unsureOfLAN() bool { return p.Listening || p.stalled() }

// winningBid returns the age of the winning bid for a node, and whether it is ours. The lower MAC has a
// head start, so that of two bids that cross, both cannot win.
func (p pass) winningBid(node frame.MAC) (age time.Duration, ours bool) {
	_, own, made := p.announced.Get(p.now, node)
	if !made {
		own = rebidDelay
	}
	rival, theirs, rivalled := p.escorted.Get(p.now, node)
	if _, member := p.Members[rival]; !rivalled || !member {
		return own, made
	}
	if made && own-theirs < time.Duration(rival.Compare(p.Config.Self))*bidDelay {
		return own, true
	}
	return theirs, false
}

// Outbid reports whether a node that we serve needs a new bid.
func (f *Forwarder) Outbid(now time.Duration, node frame.MAC) bool {
	age, ours := f.begin(now, nil).winningBid(node)
	return !ours && age >= rebidDelay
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

// deliverFlood gives the TAP a frame that the other members get too, if that is for us to do.
func (p pass) deliverFlood(c carried.Frame, origin frame.MAC) {
	age, ours := bidDelay, true
	if len(p.Members) > 0 {
		age, ours = p.winningBid(origin)
	}
	switch {
	case !ours || !p.serves(origin) || p.stalled():
		p.Drops.Add(drop.Standby)
	case age < bidDelay:
		p.deferFlood(deferredFlood{bytes.Clone(c.Bytes), origin, p.now + bidDelay - age})
	case !p.echoes(c, origin):
		p.handOver(c, true)
	}
}

func (p pass) deferFlood(f deferredFlood) {
	q := &p.deferred
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.floods) == deferredLimit {
		p.Drops.Add(drop.QueueFull)
		return
	}
	q.floods = append(q.floods, f)
	p.sink.Wake()
}

// until returns when the first flood is due, or pace.Never.
func (q *deferredFloods) until() time.Duration {
	q.mu.Lock()
	defer q.mu.Unlock()
	first := pace.Never
	for _, f := range q.floods {
		first = min(first, f.until)
	}
	return first
}

// releaseFloods delivers those that are due, even if we no longer serve their origin: our bid has
// made the others drop them.
func (p pass) releaseFloods() {
	q := &p.deferred
	q.mu.Lock()
	defer q.mu.Unlock()
	q.floods = slices.DeleteFunc(q.floods, func(f deferredFlood) bool {
		if p.now < f.until {
			return false
		}
		if _, ours := p.winningBid(f.origin); !ours || p.Listening {
			p.Drops.Add(drop.Standby)
		} else if c := carried.View(f.frame); !p.echoes(c, f.origin) {
			p.handOver(c, true)
		}
		return true
	})
}
