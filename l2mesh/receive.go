package l2mesh

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/diagnose"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// Receive handles an Ethernet frame from a link whose type is one of control. It neither keeps nor
// changes b.
func (n *Node) Receive(now time.Duration, id LinkID, b []byte) { n.ReceiveStamped(now, now, id, b) }

// ReceiveStamped is Receive for a frame that has waited since it arrived. The node measures bit rates
// by the times of arrival.
func (n *Node) ReceiveStamped(now, arrived time.Duration, id LinkID, b []byte) {
	link := n.neighbors.Link(id)
	if link == nil || !n.forwarder.Addressed(b, link.Addr) {
		return
	}
	a, ok := n.authenticate(now, link, b)
	switch a.At = arrived; {
	case !ok:
	case !a.From.IsIndividual():
		n.drops.Add(drop.Malformed)
	case a.Sender == n.config.MAC && n.sealer != nil:
		n.guard.Suspect(now, n.config.MAC) // it may be a recording of our last incarnation
	case a.Sender == n.config.MAC:
		n.guard.TwinHeard(now)
	case n.speaksOurProtocol(now, a):
		sender := n.neighbors.Receive(now, a)
		if sender == nil {
			return
		}
		for record, urgency := range a.ForUs {
			if n.router.Receive(now, sender, record, urgency); n.dsr == nil {
				n.profiles.Receive(now, sender, record, urgency)
			}
			n.inspect(now, record)
		}
	}
}

// authenticate decodes a control frame, and reports whether it is from a node of our mesh.
func (n *Node) authenticate(now time.Duration, link *neighbor.Link, b []byte) (neighbor.Incoming, bool) {
	a := neighbor.Incoming{Link: link, From: frame.MAC(b[6:]), Broadcast: frame.MAC(b).IsGroup()}
	t, unpadded, err := frame.Peek(b[frame.EthernetHeaderLen:])
	signed := t == frame.TypeSignedControl
	if signed {
		var s frame.SignedControl
		s, err = frame.ParseSignedControl(unpadded)
		a.Control, a.Counter = s.Control, s.Signature.Counter
	} else if err == nil {
		a.Control, err = frame.ParseControl(unpadded)
	}
	if err == nil && a.Mesh != n.mesh {
		n.monitor.RefuseOtherMesh(now, a)
		return a, false
	}
	if !n.fromOurMesh(a.Control, err) {
		if err == nil && a.Boot == n.boot && a.From != link.Addr && n.sealer == nil { // a sealed node heeds no recording
			n.monitor.HeardItself(now, link.Name, a.From)
		}
		return a, false
	}
	var refusal drop.Reason
	switch {
	case n.sealer == nil && signed:
		refusal = drop.Sealed
	case n.sealer != nil && !signed:
		refusal = drop.NoKey
	case signed && !n.sealer.Verify(b[:frame.EthernetHeaderLen+len(unpadded)], a.Boot):
		refusal = drop.WrongKey
	default:
		return a, true
	}
	n.monitor.Refuse(diagnose.Stranger{Node: a.Sender, Link: link.Name, Refusal: refusal, HeardAt: now})
	return a, false
}

// fromOurMesh reports whether a frame could be parsed, and is from another incarnation in our mesh.
// Our own frames come back when two of our links share a medium.
func (n *Node) fromOurMesh(c frame.Control, parseErr error) bool {
	switch {
	case parseErr != nil:
		n.drops.AddError(parseErr)
	case c.Mesh != n.mesh:
		n.drops.Add(drop.OtherMesh)
	case !c.Sender.IsIndividual():
		n.drops.Add(drop.Malformed)
	default:
		return c.Sender != n.config.MAC || c.Boot != n.boot
	}
	return false
}

func (n *Node) speaksOurProtocol(now time.Duration, a neighbor.Incoming) bool {
	for _, record := range a.Records {
		if hello, ok := record.(frame.Hello); ok && !n.meshesWith(hello) {
			n.monitor.Refuse(diagnose.Stranger{Node: a.Sender, Link: a.Link.Name, Refusal: drop.OtherProtocol, Routing: hello.Routing, HeardAt: now})
			return false
		}
	}
	return true
}

func (n *Node) meshesWith(hello frame.Hello) bool {
	borders := func(r frame.Routing) bool { return r == frame.DSDV || r == frame.AODV }
	return hello.Routing == n.config.Routing || borders(hello.Routing) && borders(n.config.Routing) && hello.Abilities&frame.AbleToBorder != 0
}

// inspect shows other parts than the router what a record about routes means for them.
func (n *Node) inspect(now time.Duration, record frame.Record) {
	switch r := record.(type) {
	case frame.Update:
		for _, route := range r.Routes {
			if route.Metric != frame.Infinity {
				n.checkOwnRoute(now, route.Destination, route.Profile)
			}
		}
	case frame.RouteRequest:
		n.inspectRequest(now, r.Origin.Destination, r.Origin.Profile, r.Flags, r.Target)
	case frame.RouteReply:
		n.checkOwnRoute(now, r.Route.Destination, r.Route.Profile)
	case frame.PathRequest:
		if len(r.Path) > 0 {
			n.inspectRequest(now, r.Path[0].Node, r.Profile, r.Flags, r.Target)
		}
	}
}

func (n *Node) inspectRequest(now time.Duration, origin frame.MAC, tag frame.ProfileTag, flags frame.DiscoveryFlags, target frame.Target) {
	if n.checkOwnRoute(now, origin, tag); origin != n.config.MAC && flags&frame.Announces != 0 {
		n.lan.HostArrivedElsewhere(target.MAC)
	}
	n.inspectExitRequest(now, origin, flags, target)
}

// checkOwnRoute looks for a route to our MAC that does not lead to this incarnation.
func (n *Node) checkOwnRoute(now time.Duration, destination frame.MAC, tag frame.ProfileTag) {
	if destination == n.config.MAC && !tag.Related(n.profiles.OwnTag()) {
		n.guard.Suspect(now, n.config.MAC)
	}
}
