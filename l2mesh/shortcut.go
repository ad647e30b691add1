package l2mesh

import (
	"iter"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward"
)

// This file is for a faster data path beside the Forwarder, such as one in the kernel. That may
// handle plain unicast itself, and must leave everything else to the Forwarder. A carried frame is
// plain if it goes to an individual address and is IPv4 or IPv6, but is not a TCP SYN, DHCP or
// neighbor discovery, and has no IPv6 extension header. Under DSR it gets no routes.

// A Snapshot is what a node last published. Snapshots are equal until it publishes a change.
type Snapshot struct {
	state *forward.State
}

// Snapshot returns the tables that the Forwarder works by.
func (f *Forwarder) Snapshot() Snapshot { return Snapshot{f.path.State()} }

// A Way is a next hop as a data path needs it: the link and the addresses that lead to one two-way neighbor.
type Way struct {
	Link     LinkID
	From, To frame.MAC // link addresses
	MTU      int
	Radio    bool
}

func wayOf(hop *forward.Hop) Way {
	if hop == nil {
		return Way{}
	}
	return Way{hop.Link.ID, hop.Link.Addr, hop.Addr, hop.MTU, hop.Link.Radio}
}

// Neighbors yields the only senders that data may be taken from.
func (s Snapshot) Neighbors() iter.Seq[Way] {
	return func(yield func(Way) bool) {
		for _, link := range s.state.Links {
			for _, hop := range link.Hops {
				if !yield(wayOf(hop)) {
					return
				}
			}
		}
	}
}

// Routes yields, in no order, the way to each final node whose frames need not wait for a repair.
func (s Snapshot) Routes(now time.Duration) iter.Seq2[frame.MAC, Way] {
	return func(yield func(frame.MAC, Way) bool) {
		for final, route := range s.state.Routes.All() {
			if route.Hop != nil && route.Source == nil && now >= route.HoldUntil && !yield(final, wayOf(route.Hop)) {
				return
			}
		}
	}
}

// A Forwarding says what to do with the frames for one final node.
type Forwarding struct {
	// Way is zero if there is none. Alternate, unless it is zero, is for relaying the frames that came in on its link.
	Way, Alternate Way
	// HoldUntil is how long frames must be left to the Forwarder, where they wait for a repair.
	HoldUntil time.Duration
	// Counted says that the node must hear of these frames by Carried, even on a cable.
	Counted bool
}

// Changes yields, in no order and perhaps twice, each final node whose forwarding may differ from that in an earlier
// snapshot. Since the zero Snapshot, that is all of them.
func (s Snapshot) Changes(since Snapshot) iter.Seq2[frame.MAC, Forwarding] {
	return func(yield func(frame.MAC, Forwarding) bool) {
		var before forward.Routes
		if since.state != nil {
			before = *since.state.Routes
		}
		for final := range s.state.Routes.ChangedSince(before.Snapshot) {
			route := s.state.Routes.Get(final)
			if route.Source != nil {
				route = forward.Route{}
			}
			if !yield(final, Forwarding{wayOf(route.Hop), wayOf(route.Alternate), route.HoldUntil, s.state.OnDemand}) {
				return
			}
		}
	}
}

// Use says that unicast has gone this way. While it does, call Use every 100 ms, so that the node
// notices a break quickly.
func (f *Forwarder) Use(way Way, sink Sink) { f.path.Use(way.Link, way.To, sink) }

// Carried says that frames, with so many bytes in all, have gone to a final node by a link. On a
// radio call it in place of Use, which has to assume a fast flow to every node behind the neighbor:
// at once for the first frame after a pause, and then every 100 ms.
func (f *Forwarder) Carried(now time.Duration, final frame.MAC, link LinkID, frames, bytes int, sink Sink) {
	f.path.Carried(now, final, link, frames, bytes, sink)
}

// Outbound returns the final node for plain frames from the TAP with the given addresses, if they
// only need a unicast header. Its answer holds until the Snapshot changes, and for at most a second.
func (f *Forwarder) Outbound(now time.Duration, from, to frame.MAC) (final frame.MAC, ok bool) {
	return f.path.Outbound(now, from, to)
}

// Inbound reports whether plain frames for this node with the given source address only need their
// header removed. Its answer holds until the Snapshot changes.
func (f *Forwarder) Inbound(from frame.MAC) bool { return f.path.Inbound(from) }

// SawHost says that a plain frame with the given source address has just come from the TAP. While
// they do, call it every second, and for the first after the Snapshot has changed.
func (f *Forwarder) SawHost(now time.Duration, from frame.MAC, sink Sink) {
	f.path.SawHost(now, from, sink)
}

// SawOrigin says that a plain frame with the given source address has just come from that origin.
// While they do, call it every second.
func (f *Forwarder) SawOrigin(now time.Duration, from, origin frame.MAC) {
	f.path.SawOrigin(now, from, origin)
}
