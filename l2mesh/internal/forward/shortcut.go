package forward

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// State returns the state that was last published.
func (f *Forwarder) State() *State { return f.state.Load() }

// Outbound returns the final node for a plain unicast from the TAP. It sends nothing.
func (f *Forwarder) Outbound(now time.Duration, from, to frame.MAC) (frame.MAC, bool) {
	p := f.begin(now, nil)
	source := p.SourceOf(from)
	if _, refused := p.lan().Refusal(from); f.Sealer != nil || f.SourceRouting || to.IsGroup() || source == lan.PlainHost && (refused || p.lan().FromOtherPart(from)) {
		return frame.MAC{}, false
	}
	if _, missing := p.missingFor(to); missing {
		return frame.MAC{}, false
	}
	final, known := p.finalFor(to)
	_, refused := p.refusal(source, to, final)
	return p.onBehalfOf(from, to, final), known && !refused
}

// Inbound reports whether a plain unicast to this node needs only delivering. It changes nothing.
func (f *Forwarder) Inbound(from frame.MAC) bool {
	return f.Sealer == nil && !f.State().NeedsSourceBeacon(from)
}

// SawHost takes note of a plain frame from the TAP.
func (f *Forwarder) SawHost(now time.Duration, from frame.MAC, sink Sink) {
	p := f.begin(now, sink)
	if _, refused := p.lan().Refusal(from); p.SourceOf(from) == lan.PlainHost && !refused {
		p.observeListener()
		p.lan().SawHost(carried.Sighting{Host: from})
	}
}

// SawOrigin takes note of a plain frame from the mesh.
func (f *Forwarder) SawOrigin(now time.Duration, from, origin frame.MAC) {
	f.begin(now, nil).noteOrigin(from, origin)
}

// Use notes that a stream of unicast has gone to a neighbor, for any of the nodes behind it.
func (f *Forwarder) Use(id neighbor.LinkID, addr frame.MAC, sink Sink) {
	p := f.begin(0, sink)
	link := p.link(id)
	if link == nil || link.ByAddr[addr] == nil {
		return
	}
	hop := link.ByAddr[addr]
	p.use(hop, neighbor.MaxFramesPerProbe)
	if !link.Radio {
		return
	}
	for final, route := range p.Routes.All() {
		if route.Hop == hop {
			p.report(func(n *News) bool { return enqueue(&n.Used, final) })
		}
	}
}

// Carried notes that frames, with so many bytes in all, have taken the route to a node, on a link.
func (f *Forwarder) Carried(now time.Duration, final frame.MAC, link neighbor.LinkID, frames, bytes int, sink Sink) {
	p := f.begin(now, sink)
	if route := p.Routes.Get(final); route.Hop != nil && frames > 0 {
		hop := route.Hop
		if route.Alternate != nil && route.Alternate.Link.ID == link {
			hop = route.Alternate
		}
		p.useRoute(final, route, false)
		p.use(hop, uint32(min(frames, neighbor.MaxFramesPerProbe)))
		hop.load(frames, bytes)
	}
}
