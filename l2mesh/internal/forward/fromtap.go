package forward

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
)

// FromTAP takes a host's frame, at buf[Headroom:], into the mesh.
func (f *Forwarder) FromTAP(now time.Duration, buf []byte, sink Sink) {
	switch size := len(buf) - Headroom; {
	case size < frame.EthernetHeaderLen:
		f.Drops.Add(drop.Malformed)
		return
	case size > maxCarried:
		f.Drops.Add(drop.TooLarge)
		return
	}
	p, c := f.begin(now, sink), carried.View(buf[Headroom:])
	if c.EtherType == f.EtherType {
		// Unless this is a beacon, a bridge behind the TAP reaches a medium that the mesh runs on.
		// Carrying it would loop.
		if !p.lan().ReceiveBeacon(c) {
			f.Drops.Add(drop.OwnEtherType)
		}
		return
	}
	to := c.Destination()
	if to.IsGroup() {
		if p.lan().IsMembersQuery(c) {
			return
		}
		p.notePassing(c)
	}
	from, admitted := p.admitSource(c)
	if !admitted || p.answer(c, from) || to.IsGroup() && p.answerNames(c, from) {
		return
	}
	if to.IsGroup() {
		p.snoop(c, from)
		p.sendToAll(buf, c, from)
	} else {
		p.sendToOne(buf, c, from)
	}
}

// admitSource says who sent a frame from the TAP, and whether it may go on. It learns what the frame
// says of the sender.
func (p pass) admitSource(c carried.Frame) (lan.Source, bool) {
	from := p.SourceOf(c.Source())
	switch from {
	case lan.OwnHost:
		p.observeProtocol(c)
	case lan.PlainHost:
		p.observeListener()
		return from, p.lan().AdmitHost(c)
	case lan.MemberHost:
	}
	return from, true
}

// finalFor returns the node that takes a frame for the given address: by locating it, or by the default route.
// A node that listens has none: its base station may be an unheard member, whose LAN would bring the frame back.
func (p pass) finalFor(to frame.MAC) (frame.MAC, bool) {
	if final, known := p.locate(to); known {
		return final, true
	}
	return p.Base, p.Base != frame.MAC{} && p.Role != lan.Listening && !p.baseHasFailed(to)
}

// refusal says why a frame must not go to final, if there is a reason.
func (p pass) refusal(from lan.Source, to, final frame.MAC) (drop.Reason, bool) {
	if final == p.Self || p.OnOurSide(final) && (from != lan.OwnHost || final != to) {
		return drop.Local, true
	}
	return drop.Standby, from != lan.OwnHost && !p.Serves(final)
}

// onBehalfOf redirects a member's frame for a plain host to the node that serves that member on the host's LAN.
// The switches there send the answer to whoever delivers it.
func (p pass) onBehalfOf(from, to, final frame.MAC) frame.MAC {
	if member, ok := p.Members[from]; ok && final != to {
		return p.ForwarderFor(final, p.Directory.Nodes.Get(member).Base)
	}
	return final
}

func (p pass) sendToOne(buf []byte, c carried.Frame, from lan.Source) {
	if p.awaitLocation(buf, c.Destination()) {
		return
	}
	final, known := p.finalFor(c.Destination())
	if !known {
		c.ClampMSS(p.fullSize(c)) // to no hop, so that all members' copies stay alike
		p.sendToAll(buf, c, from)
		return
	}
	if reason, refused := p.refusal(from, c.Destination(), final); refused {
		if p.Drops.Add(reason); reason == drop.Standby && p.OnDemand {
			p.demand.refused.Store(new(final))
		}
		return
	}
	if from == lan.PlainHost && !p.lan().AdmitUnicast(c) {
		return
	}
	final = p.onBehalfOf(c.Source(), c.Destination(), final)
	if hop := p.Routes.Get(final).Hop; hop != nil {
		p.clampMSS(c, hop)
	}
	p.originate(buf, final)
}

// clampMSS fits TCP to a hop, and to the TAP, since hosts behind a bridge do not know its MTU.
func (p pass) clampMSS(c carried.Frame, hop *Hop) {
	c.ClampMSS(min(hop.MTU-p.overhead(), p.fullSize(c)))
}

// fullSize returns the size of the largest frame with c's tags that the TAP takes.
func (p pass) fullSize(c carried.Frame) int { return len(c.Bytes) - len(c.Payload) + p.HostMTU }

func (p pass) sendToAll(buf []byte, c carried.Frame, from lan.Source) {
	switch {
	case !p.lan().AdmitFlood(c, from):
	case c.Destination().IsGroup() && (p.sendChatter(buf, c) || p.sendMulticast(buf, c)):
	default:
		p.originateFlood(buf)
	}
}

func (p pass) originate(buf []byte, final frame.MAC) {
	p.originateAs(carried.View(buf[Headroom:]).Class(), buf, final)
}

func (p pass) originateAs(class frame.Class, buf []byte, final frame.MAC) {
	if p.Sealer != nil {
		p.originateSealed(buf, final, class.HopLimit())
		return
	}
	u := frame.Unicast{HopLimit: class.HopLimit(), Final: final, Origin: p.Self, Carried: buf[Headroom:]}
	packet := buf[Headroom-frame.UnicastHeaderLen-linkHeader:]
	u.AppendHeader(packet[:linkHeader])
	p.route(routed{packet, final, u.HopLimit, nil})
}
