package neighbor

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// MinMTU is the least MTU of an Ethernet link.
const MinMTU = 68

// A LinkID names one of a node's links.
type LinkID uint32

// LinkConfig is what the node's owner says of a link.
type LinkConfig struct {
	Name string
	Addr frame.MAC
	MTU  int
	// Cost is that of a hop without loss, while nothing is known of its own bit rate, or always if it is fixed.
	Cost      frame.Metric
	FixedCost bool
	Radio     bool
	Tunnel    bool
	// BitRate is a cable's, or that of a radio's broadcasts. It may be unknown.
	BitRate frame.BitRate
}

// A Link is an interface that carries mesh frames.
type Link struct {
	ID LinkID
	LinkConfig

	// DataTime is where the data path adds up the air time of what it sends on a radio.
	DataTime atomic.Int64

	neighbors []*Neighbor
	twoWay    int // how many of them

	number       frame.HelloNumber
	interval     time.Duration
	helloAt      time.Duration
	earlyAt      time.Duration // when a hello goes before that, for handshakes or requests
	helloDue     bool
	onDemand     bool
	noHellos     bool
	solicitation *frame.Solicitation // for the next hello

	requests    []request
	requestsAir time.Duration
	reported    []frame.Reception
	reportAt    time.Duration // when it is repeated
	reportsDue  int
	reportedAt  time.Duration

	audience      frame.Audience
	sinceAudience int // hellos without it

	budget budget
	load   load
	breaks breaks

	unknownSenders pace.Budget   // for control frames from senders that are not in neighbors
	sharedUntil    time.Duration // how long to believe that another node has our address

	queue queue
}

// Neighbors returns the link's neighbors, two-way or not. The caller must not change the slice.
func (l *Link) Neighbors() []*Neighbor { return l.neighbors }

func (l *Link) twoWayAt(addr frame.MAC) *Neighbor {
	for _, n := range l.neighbors {
		if n.twoWay && n.Addr == addr {
			return n
		}
	}
	return nil
}

// heard reports whether anyone may hear the link's broadcasts.
func (l *Link) heard() bool { return l.twoWay > 0 || l.onDemand }

// BroadcastMTU returns the size of the largest frame that every two-way neighbor takes.
func (l *Link) BroadcastMTU() int {
	mtu := l.MTU
	for _, n := range l.neighbors {
		if n.twoWay {
			mtu = min(mtu, n.MTU())
		}
	}
	return mtu
}

// Links returns the usable links. The caller must not change the slice.
func (t *Table) Links() []*Link { return t.links }

// Link returns the link with the given ID, or nil.
func (t *Table) Link(id LinkID) *Link {
	for _, l := range t.links {
		if l.ID == id {
			return l
		}
	}
	return nil
}

// SetLink adds a link or changes it. A new address makes it a new link.
func (t *Table) SetLink(now time.Duration, id LinkID, config LinkConfig) {
	config.MTU = max(config.MTU, MinMTU)
	l := t.Link(id)
	if l != nil && l.LinkConfig == config {
		return
	}
	if l == nil || l.Addr != config.Addr {
		t.RemoveLink(now, id)
		l = &Link{
			ID: id, onDemand: t.OnDemand, noHellos: t.NoHellos, number: frame.HelloNumber(t.Rand.Uint32()), earlyAt: pace.Never, reportedAt: now, reportAt: now + reportInterval,
			load:           load{measuredAt: now, congestedUntil: pace.LongAgo},
			unknownSenders: newControlBudget(), sharedUntil: pace.LongAgo,
		}
		l.budget.all.at, l.budget.lazy.at, l.budget.probes.at = now, now, now
		l.audience.Version = frame.AudienceVersion(t.Rand.Uint32())
		t.links = append(t.links, l)
	}
	l.LinkConfig = config
	l.interval = 0
	if !l.Radio {
		l.load.share = 0
		t.setCongested(now, l, false)
	}
	l.helloAt = now + pace.Between(t.Rand, 0, firstHelloDelay)
	if l.reviseBudget(t.Observer.Nodes()); t.NoHellos && now < t.activeUntil { // it may serve the traffic better
		t.solicitOn(now, l, 0)
	}
	t.stale = true
	for _, n := range l.neighbors {
		if n.twoWay && n.resetCost() {
			t.Observer.NeighborChanged(now, n)
		}
	}
}

// RemoveLink forgets a link and all its neighbors.
func (t *Table) RemoveLink(now time.Duration, id LinkID) {
	l := t.Link(id)
	if l == nil {
		return
	}
	t.removeIf(now, l, func(*Neighbor) bool { return true })
	t.links = slices.DeleteFunc(t.links, func(other *Link) bool { return other == l })
	t.stale = true
}

// Alternates gives, for each neighbor on a radio, the cheapest working hop to it on another link that
// costs at most half as much again and takes frames as large.
func (t *Table) Alternates() map[*Neighbor]*Neighbor {
	if len(t.links) < 2 {
		return nil
	}
	working := map[frame.BootID][]*Neighbor{}
	for _, l := range t.links {
		for _, n := range l.neighbors {
			if n.twoWay && !n.suspect && !n.probes.doubt {
				working[n.Boot] = append(working[n.Boot], n)
			}
		}
	}
	alternates := map[*Neighbor]*Neighbor{}
	for _, hops := range working {
		for _, n := range hops {
			for _, other := range hops {
				fit := n.Link.Radio && other.Link != n.Link && other.Node == n.Node && other.cost <= n.cost+n.cost/2 && other.MTU() >= n.MTU()
				if best := alternates[n]; fit && (best == nil || other.cost < best.cost) {
					alternates[n] = other
				}
			}
		}
	}
	return alternates
}
