package forward

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward/fragment"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

const (
	// multicastOverhead is how much longer than its carried frame a message with a multicast is, without the names.
	multicastOverhead = messageOverhead + frame.RecordHeaderLen + frame.MulticastHeaderLen
	// A broadcast serves a neighbor that misses it with at most the chance branchMiss. It goes up to maxBroadcasts times.
	branchMiss    = 0.05
	maxBroadcasts = 2
	// On a cable, a broadcast that also reaches others is sent only in place of more than cableCopies.
	cableCopies = 8
)

// room returns how many receivers fit in a message beside a carried frame.
func room(carried []byte) int {
	return min((maxCarried-multicastOverhead-len(carried))/frame.ReceiverLen, math.MaxUint8)
}

// A branch is the listeners beyond one hop, after the node that heads them.
type branch struct {
	hop       *Hop
	receivers []frame.Receiver
}

// branchOut passes a multicast on towards the given listeners.
func (p pass) branchOut(m frame.Multicast, finals []frame.MAC) {
	byHop := map[*Hop][]frame.MAC{}
	for _, final := range finals {
		route := p.Routes.Get(final)
		if p.useRoute(final, route, false); route.Hop != nil {
			byHop[route.Hop] = append(byHop[route.Hop], final)
		} else if p.usable(route) { // its copy waits for the repair
			p.sendBranch(m, p.branchOf(nil, []frame.MAC{final}))
		} else {
			p.Drops.Add(drop.NoRoute)
		}
	}
	limit := room(m.Carried)
	for _, link := range p.Links {
		var batch []branch
		names := 0
		for _, hop := range link.Hops {
			for beyond := range slices.Chunk(byHop[hop], limit-1) {
				b := p.branchOf(hop, beyond)
				if names+len(b.receivers) > limit {
					p.serve(m, batch, names)
					batch, names = nil, 0
				}
				batch, names = append(batch, b), names+len(b.receivers)
			}
		}
		p.serve(m, batch, names)
	}
}

// branchOf makes the neighbor the head. One of version 1 can only relay unicast, so then it is the nearest listener.
func (p pass) branchOf(hop *Hop, finals []frame.MAC) branch {
	head := frame.Receiver{Flags: frame.ReceiverHead}
	if hop != nil && p.Directory.Nodes.Get(hop.Node).Steers() {
		head.Node = hop.Node
	} else {
		head.Node = slices.MinFunc(finals, func(a, b frame.MAC) int { return cmp.Compare(p.Routes.Get(a).Metric, p.Routes.Get(b).Metric) })
	}
	b := branch{hop, append(make([]frame.Receiver, 0, 1+len(finals)), head)}
	for _, final := range finals {
		if final == head.Node {
			b.receivers[0].Flags |= frame.ReceiverListens
		} else {
			b.receivers = append(b.receivers, frame.Receiver{Node: final, Flags: frame.ReceiverListens})
		}
	}
	return b
}

// heard reports whether so many broadcasts will do for a branch.
func (b branch) heard(broadcasts int) bool {
	return b.receivers[0].Node == b.hop.Node && math.Pow(1-b.hop.Out, float64(broadcasts)) <= branchMiss
}

// serve sends branches of one link, which have so many names in all, in the cheapest way.
func (p pass) serve(m frame.Multicast, batch []branch, names int) {
	broadcasts := cheapest(batch, multicastOverhead+len(m.Carried), names)
	if broadcasts > 0 && !p.ownFloods.Allow(p.now) {
		broadcasts = 0
	}
	shared := m
	shared.Receivers = nil
	for _, b := range batch {
		if !b.heard(broadcasts) {
			p.sendBranch(m, b)
			continue
		}
		if shared.Receivers = append(shared.Receivers, b.receivers...); len(b.receivers) > 1 {
			p.use(b.hop, 1) // a relay is worth probing; a crowd of listeners is not
		}
	}
	if broadcasts > 0 {
		p.broadcast(shared, batch[0].hop.Link, broadcasts)
	}
}

// cheapest returns the number of broadcasts that takes the least time, with a unicast for each branch that they
// will not do for. Size is that of a message without names.
func cheapest(batch []branch, size, names int) (best int) {
	least := time.Duration(math.MaxInt64)
	for broadcasts := 0; broadcasts <= maxBroadcasts && len(batch) > 1; broadcasts++ {
		link := batch[0].hop.Link
		var cost time.Duration
		for _, b := range batch {
			if !b.heard(broadcasts) {
				cost += b.unicastTime(size)
			}
		}
		each := link.floodTime(size + names*frame.ReceiverLen)
		if !link.Radio {
			if each = cableCopies; len(batch) >= len(link.Hops) {
				each = 1
			}
		}
		if cost += time.Duration(broadcasts) * each; cost < least {
			best, least = broadcasts, cost
		}
	}
	return best
}

// unicastTime is the air time of a branch's own copy, or on a cable 1.
func (b branch) unicastTime(size int) time.Duration {
	if !b.hop.Link.Radio {
		return 1
	}
	rate := b.hop.BitRate
	if rate == 0 && b.hop.Link.BitRate != 0 { // or fast broadcasts would always win, and unicast never show its rate
		rate = neighbor.GoodBitRate
	}
	return neighbor.UnicastTime(size+len(b.receivers)*frame.ReceiverLen, b.hop.Out*b.hop.Out, rate)
}

// sendBranch sends a branch by unicast. For one listener it goes straight there, and from the origin it needs no names.
func (p pass) sendBranch(m frame.Multicast, b branch) {
	if m.Receivers = b.receivers; len(m.Receivers) == 2 && m.Receivers[0].Flags&frame.ReceiverListens == 0 {
		m.Receivers = []frame.Receiver{{Node: m.Receivers[1].Node, Flags: frame.ReceiverHead | frame.ReceiverListens}}
	}
	to := m.Receivers[0].Node
	pooled := fragment.NewBuffer()
	defer pooled.Release()
	if len(m.Receivers) > 1 || m.Origin != p.Self {
		p.originateAs(carried.View(m.Carried).Class(), p.appendMessage(pooled[:Headroom], to, m), to)
	} else {
		p.originate(append(pooled[:Headroom], m.Carried...), to)
	}
}

// broadcast sends a message to the neighbors on one link, as a flood that goes no further.
func (p pass) broadcast(m frame.Multicast, link *Link, times int) {
	pooled := fragment.NewBuffer()
	defer pooled.Release()
	buf := p.appendMessage(pooled[:Headroom], frame.Broadcast(), m)
	f := frame.Flood{
		HopLimit: 1, Mesh: p.Mesh, Origin: p.Self, Boot: p.Boot,
		Number: frame.FloodNumber(p.floodNumber.Add(1)), Carried: buf[Headroom:],
	}
	packet := buf[Headroom-frame.FloodHeaderLen-linkHeader:]
	if p.Sealer != nil {
		packet = p.sealFlood(buf, f)
	} else {
		f.AppendHeader(packet[:linkHeader])
	}
	p.sendFlood(packet, m.Origin, slices.Repeat([]*Hop{&link.Everyone}, times))
}
