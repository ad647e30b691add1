package forward

import (
	"bytes"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/maccache"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// Under a protocol that works on demand, the node knows few others. A frame for a node that it has known waits
// in the hold queue. One for any other MAC, or one that cannot be sealed yet, waits here without a header.

const (
	// searchPeriod is the longest that a frame waits at its origin for a route, by when a discovery has ended.
	searchPeriod = 5 * time.Second
	// A frame waits for its host to be found for locatePeriod. The nodes with a LAN have answered by then. If there
	// are any the host may be a silent one there, so the frame takes the default route or is flooded, as do further ones for unfoundPeriod.
	locatePeriod  = 2500 * time.Millisecond
	unfoundPeriod = 10 * time.Second
	// missingInterval separates the reports that a route is missing.
	missingInterval = 100 * time.Millisecond
	// staleInterval separates the reports of a stale salt. Anyone in range can cause those.
	staleInterval = 4 * time.Second
	// The latest recentLimit floods are kept for recentPeriod, for neighbors whose handshake they have caused.
	recentLimit  = 16
	recentPeriod = time.Second
)

type unlocatedFrame struct {
	buf   []byte
	until time.Duration
	// extended says that it has waited for locatePeriod, and now does until searchPeriod is over.
	extended bool
}

type recentFlood struct {
	packet []byte
	id     floodID
	at     time.Duration
	state  *State // at that time
}

// demand is the state that only such protocols need.
type demand struct {
	unfound   *maccache.Cache
	floodedAt atomic.Int64
	staleAt   atomic.Int64 // when noteStaleSalt may next report
	refused   atomic.Pointer[frame.MAC]

	mu        sync.Mutex
	unlocated []unlocatedFrame // the oldest first; at most holdLimit
	recent    []recentFlood
	newcomers []*Hop // those that have yet to get them
}

func (d *demand) until() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	first := pace.Never
	for _, f := range d.unlocated {
		first = min(first, f.until)
	}
	for _, hop := range d.newcomers {
		first = min(first, hop.AcceptsAt)
	}
	return first
}

// TakeRefused returns the latest node, if any since the last call, for which the LAN has brought a frame that is for another member to forward.
func (f *Forwarder) TakeRefused() *frame.MAC { return f.demand.refused.Swap(nil) }

// seek asks the node for a route to a target.
func (p pass) seek(target frame.Target) {
	p.report(func(n *News) bool { return !slices.Contains(n.Missing, target) && enqueue(&n.Missing, target) })
}

// noteStaleSalt follows a frame that does not open. Its origin may have missed our restart, and would keep its route and our old salt
// for as long as it sends. Under DSR the frame's header shows that.
func (p pass) noteStaleSalt(origin frame.MAC) {
	if p.OnDemand && !p.SourceRouting && origin.IsIndividual() && p.now >= time.Duration(p.demand.staleAt.Load()) {
		p.demand.staleAt.Store(int64(p.now + staleInterval))
		p.report(func(n *News) bool { n.Stale = origin; return true })
	}
}

// missingFor returns whom the node must find before it can send to a MAC, if anyone.
func (p pass) missingFor(to frame.MAC) (frame.MAC, bool) {
	if !p.OnDemand {
		return to, false
	}
	if _, age, unfound := p.demand.unfound.Get(p.now, to); unfound && age < unfoundPeriod {
		return to, false
	}
	if final, known := p.locate(to); known {
		// The salt of a node without a route may be that of an incarnation that has ended.
		route := p.Routes.Get(final)
		return final, p.Sealer != nil && !p.OnOurSide(final) && p.usable(route) && (route.Hop == nil || p.Directory.Nodes.Get(final).Salt == 0)
	}
	if _, isNode := p.Routes.Lookup(to); isNode || p.IsMember(to) {
		return to, false
	}
	// Only its frames show which base station a wired host is behind.
	if origin, age, seen := p.origins.Get(p.now, to); seen && age < wiredOriginLife && p.Directory.Nodes.Get(origin).Profile.Len() == 0 {
		return origin, true
	}
	return to, true
}

// hasRoom reports whether a queue takes one more frame. The last quarter is for destinations that have none in it, so that
// a stream to one that is gone leaves room for the first frames to others.
func hasRoom[T any](queue []T, sameDestination func(T) bool) bool {
	return len(queue) < holdLimit*3/4 || len(queue) < holdLimit && !slices.ContainsFunc(queue, sameDestination)
}

// awaitLocation keeps a copy of a frame from the TAP if it needs a discovery, and reports whether it has dealt with it.
func (p pass) awaitLocation(buf []byte, to frame.MAC) bool {
	target, missing := p.missingFor(to)
	if !missing {
		return false
	}
	d := &p.demand
	d.mu.Lock()
	if hasRoom(d.unlocated, func(f unlocatedFrame) bool { return frame.MAC(f.buf[Headroom:]) == to }) {
		d.unlocated = append(d.unlocated, unlocatedFrame{buf: bytes.Clone(buf), until: p.now + locatePeriod})
	} else {
		p.Drops.Add(drop.QueueFull)
	}
	d.mu.Unlock()
	p.seek(frame.Target{MAC: target})
	return true
}

// releaseLocated sends the frames that need wait no longer, in order.
func (p pass) releaseLocated() {
	var released [][]byte
	d := &p.demand
	d.mu.Lock()
	kept := d.unlocated[:0]
	for _, f := range d.unlocated {
		to := frame.MAC(f.buf[Headroom:])
		if _, missing := p.missingFor(to); !missing {
			released = append(released, f.buf)
			continue
		}
		if p.now < f.until {
			kept = append(kept, f)
			continue
		}
		switch _, known := p.locate(to); {
		case !known && len(p.Directory.Listeners) > 0:
			d.unfound.Put(p.now, to, to)
			released = append(released, f.buf)
		case !f.extended:
			kept = append(kept, unlocatedFrame{f.buf, f.until + searchPeriod - locatePeriod, true})
		default:
			p.Drops.Add(drop.NoRoute)
		}
	}
	clear(d.unlocated[len(kept):])
	d.unlocated = kept
	d.mu.Unlock()
	for _, buf := range released {
		c := carried.View(buf[Headroom:])
		p.sendToOne(buf, c, p.SourceOf(c.Source()))
	}
}

// remember keeps a flood for neighbors that the node has yet to meet, and has the node solicit them. One for a single host follows
// a discovery, which has met them. Sent later to another part of the mesh, it could reach its LAN a second time, unseen by the member that delivers it.
func (p pass) remember(packet []byte, id floodID, to frame.MAC) {
	if !p.OnDemand || !to.IsGroup() {
		return
	}
	d := &p.demand
	d.mu.Lock()
	d.recent = slices.DeleteFunc(d.recent, func(f recentFlood) bool { return p.now-f.at > recentPeriod })
	d.recent = append(d.recent[max(len(d.recent)+1-recentLimit, 0):], recentFlood{bytes.Clone(packet), id, p.now, p.State})
	d.mu.Unlock()
	if p.now-time.Duration(d.floodedAt.Load()) >= missingInterval {
		d.floodedAt.Store(int64(p.now))
		p.report(func(n *News) bool { n.Flooded = id.boot; return true })
	}
}

// mayHaveHad reports whether a flood may be a recent one for a new neighbor, which the node's last incarnation has delivered.
func (p pass) mayHaveHad(packet []byte) bool {
	return p.OnDemand && p.now-p.BootedAt < recentPeriod && !frame.MAC(packet).IsGroup()
}

// floodNewNeighbors sends the recent floods to the hops that an earlier state lacked, once those take them.
func (p pass) floodNewNeighbors(earlier *State) {
	d := &p.demand
	d.mu.Lock()
	defer d.mu.Unlock()
	if earlier != p.State {
		for _, link := range p.Links {
			for _, hop := range link.Hops {
				if before := earlier.hopAt(hop); before == nil || before.Traffic != hop.Traffic || before.MetAt != hop.MetAt {
					d.newcomers = append(d.newcomers, hop)
				}
			}
		}
	}
	d.newcomers = slices.DeleteFunc(d.newcomers, func(hop *Hop) bool {
		if p.now < hop.AcceptsAt {
			return false
		}
		for _, f := range d.recent {
			// One that has restarted since has had it.
			if then := f.state.hopAt(hop); p.now-f.at <= recentPeriod && f.id.boot != hop.Boot && f.id.boot != hop.HasFloodOf && (then == nil || then.Boot == hop.Boot) {
				p.sendFlood(f.packet, f.id.origin, []*Hop{hop})
			}
		}
		return true
	})
}

// hopAt returns the state's hop with the link and the address of another's, or nil.
func (s *State) hopAt(hop *Hop) *Hop {
	if link := s.link(hop.Link.ID); link != nil {
		return link.ByAddr[hop.Addr]
	}
	return nil
}
