package forward

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// If every node repeated every flood, a few floods a second would fill a radio channel. Reports say
// how well each neighbor hears each sender, so a node can work out the chance that a neighbor has
// missed all the copies so far. It repeats a flood only for those who probably have. On a radio it
// first waits a little, the shorter the more it would achieve, and another's copy may make its own
// needless.

const (
	// A neighbor is owed a flood if it has missed it with more than this chance.
	cableMiss = 0.03
	radioMiss = 0.05
	// One that has missed it with at most holderMiss may well pass it on.
	holderMiss = 0.2
	// A node that a neighbor hears at goodRate or better always serves it, so others can rely on that.
	goodRate = 0.85
	// A repeat waits up to maxSlots times as long as it takes to send.
	maxSlots = 8
	// waitingLimit is the most repeats that wait. Further ones go at once.
	waitingLimit = 64
	// Copies by unicast count copyWeight times their air time against a broadcast: they mostly go to idle
	// neighbors, at low rates, and nobody else hears them.
	copyWeight = 2
	// maxCopies is the most neighbors that get a copy by unicast, which a radio retries. For more, the
	// broadcast is sent twice.
	maxCopies = 4
)

// A floodID tells the copies of one flood from those of others.
type floodID struct {
	origin frame.MAC
	boot   frame.BootID
	number frame.FloodNumber
}

func idOf(f frame.Flood) floodID { return floodID{f.Origin, f.Boot, f.Number} }

// A coverage gives for each of a link's hops the chance that it has not had a flood.
type coverage struct {
	self   frame.BootID
	link   *Link
	routes *Routes
	missed []float64 // or passedOn
}

// passedOn marks a hop that has sent the flood itself, and will not again.
const passedOn = -1

// heard accounts for one copy, which came to our address or to all.
func (c coverage) heard(from *Hop, broadcast bool) {
	for i, hop := range c.link.Hops {
		switch {
		case hop.Boot == from.Boot:
			c.missed[i] = passedOn
		case broadcast && c.missed[i] > 0 && from.Link.ID == c.link.ID:
			c.missed[i] *= 1 - hop.Report.Hears(from.Boot)
		}
	}
}

// owed reports whether it is for us to see that a hop gets the flood. One that hears us badly, and
// that we reach better another way, is left to that way.
func (c coverage) owed(i int) bool {
	if c.link.Radio {
		hop := c.link.Hops[i]
		return c.missed[i] > radioMiss && (max(hop.Out, hop.Report.Hears(c.self)) >= goodRate || !c.bypassed(hop))
	}
	return c.missed[i] > cableMiss
}

// bypassed reports whether the route to a neighbor takes another hop, and not that to its twin. Those on that
// route can tell that the neighbor lacks a flood only if it reports.
func (c coverage) bypassed(hop *Hop) bool {
	route := c.routes.Get(hop.Node)
	return hop.Reports && route.Reach == lan.Healthy && route.Hop != nil && route.Hop != hop && (route.Hop.Node != hop.Node || route.Hop.Boot == hop.Boot)
}

// standIn returns the best delivery to a hop from any other neighbor that probably has the flood.
// Among equals, the lowest boot ID counts.
func (c coverage) standIn(to *Hop) (best float64, boot frame.BootID) {
	for i, hop := range c.link.Hops {
		if hears := to.Report.Hears(hop.Boot); c.missed[i] <= holderMiss && c.missed[i] != passedOn && (hears > best || hears == best && hop.Boot < boot) {
			best, boot = hears, hop.Boot
		}
	}
	return best, boot
}

// leaves reports whether another neighbor is better placed to send a hop its copy. All go by that
// hop's own report, so that two cannot leave it to each other.
func (c coverage) leaves(to *Hop) bool {
	own := to.Report.Hears(c.self)
	best, boot := c.standIn(to)
	return own > 0 && best >= goodRate && (best > own || best == own && boot < c.self)
}

// spread sends a flood on each link with a neighbor that is owed it. From is nil at the origin.
func (p pass) spread(packet []byte, id floodID, from *Hop, message bool) {
	broadcast := frame.MAC(packet).IsGroup() // sending overwrites it
	for _, link := range p.Links {
		c := coverage{p.Boot, link, p.Routes, make([]float64, 0, len(link.Hops))}
		for _, hop := range link.Hops {
			missed := 1.0
			switch {
			case hop.Boot == id.boot, hop.Node == id.origin && !message: // messages are how twins are found
				missed = passedOn
			case link.Radio && from != nil && from.Boot != id.boot:
				missed = 1 - hop.Report.Hears(id.boot)
			}
			c.missed = append(c.missed, missed)
		}
		if from != nil {
			c.heard(from, broadcast)
		}
		if from == nil || from.Link != link || !link.Radio || !p.await(packet, id, c) {
			p.repeat(packet, id.origin, c, from == nil || from.Link != link)
		}
	}
}

// repeat serves those who are owed a flood. First says that nobody has yet sent it on this link.
func (p pass) repeat(packet []byte, origin frame.MAC, c coverage, first bool) {
	size := len(packet) - linkHeader
	owed, copies := 0, time.Duration(0)
	for i, hop := range c.link.Hops {
		if c.owed(i) {
			owed++
			copies += hop.unicastTime(size)
		}
	}
	if owed == 0 {
		return
	}
	var room [8]*Hop
	hops := room[:0]
	if first || !c.link.Radio || copyWeight*copies > c.link.floodTime(size) {
		hops = append(hops, &c.link.Everyone)
		for i, hop := range c.link.Hops {
			c.missed[i] = min(c.missed[i], c.missed[i]*(1-hop.Out))
		}
	}
	broadcasts := len(hops)
	for i, hop := range c.link.Hops {
		if c.owed(i) && (!c.link.Radio || !c.leaves(hop)) {
			hops = append(hops, hop)
		}
	}
	if len(hops)-broadcasts > maxCopies {
		hops = append(hops[:broadcasts], &c.link.Everyone)
	}
	p.sendFlood(packet, origin, hops)
}

// sendFlood sends on all of one link's given hops, if the link has room.
func (p pass) sendFlood(packet []byte, origin frame.MAC, hops []*Hop) {
	size, needed := len(packet)-linkHeader, time.Duration(0)
	for _, hop := range hops {
		if hop.Link.Radio && hop != &hop.Link.Everyone {
			needed += hop.unicastTime(size)
		} else {
			needed += hop.Link.floodTime(size)
		}
	}
	if len(hops) > 0 && !p.admit(hops[0].Link, origin, size, needed) {
		p.Drops.Add(drop.FloodShare)
		return
	}
	for _, hop := range hops {
		p.TransmitHere(packet, hop, p.sink)
	}
}

type waitingFlood struct {
	coverage
	id     floodID
	packet []byte
	until  time.Duration
}

type waitingFloods struct {
	mu     sync.Mutex
	floods []waitingFlood
	random *rand.Rand
}

// await puts a repeat off, and reports whether it has. That is pointless if no other node could stand in.
func (p pass) await(packet []byte, id floodID, c coverage) bool {
	gain, contested := 0.0, false
	for i, hop := range c.link.Hops {
		if c.owed(i) {
			best, _ := c.standIn(hop)
			gain, contested = gain+c.missed[i]*hop.Out, contested || best > 0
		}
	}
	q := &p.waiting
	if gain == 0 {
		return false
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	until := p.now
	if contested {
		slots := min(float64(len(c.link.Hops)), maxSlots) * (0.5 + q.random.Float64()) / (1 + gain/2)
		until += time.Duration(slots * float64(c.link.floodTime(len(packet)-linkHeader)))
	}
	for _, earlier := range q.floods {
		if earlier.id.boot == id.boot { // one origin's floods keep their order
			until = max(until, earlier.until, p.now+1)
		}
	}
	if until == p.now || len(q.floods) == waitingLimit {
		return false
	}
	q.floods = append(q.floods, waitingFlood{c, id, bytes.Clone(packet), until})
	p.sink.Wake()
	return true
}

// noteCopy accounts for a further copy of a flood whose repeat may be waiting.
func (q *waitingFloods) noteCopy(id floodID, from *Hop, packet []byte) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, f := range q.floods {
		if f.id == id {
			f.heard(from, frame.MAC(packet).IsGroup())
		}
	}
}

// until returns when the first repeat is due, or pace.Never.
func (q *waitingFloods) until() time.Duration {
	q.mu.Lock()
	defer q.mu.Unlock()
	first := pace.Never
	for _, f := range q.floods {
		first = min(first, f.until)
	}
	return first
}

func (p pass) releaseRepeats() {
	q := &p.waiting
	q.mu.Lock()
	defer q.mu.Unlock()
	q.floods = slices.DeleteFunc(q.floods, func(f waitingFlood) bool {
		if p.now >= f.until && p.link(f.link.ID) != nil {
			p.repeat(f.packet, f.id.origin, f.coverage, false)
		}
		return p.now >= f.until
	})
}
