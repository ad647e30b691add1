package frame

import "net/netip"

const (
	solicitationLen = 4
	routeRequestLen = 2 + RouteLen + 4 + 1
	routeReplyLen   = 1 + 6 + 4 + RouteLen
	// UnreachableLen is the size of one entry of a RouteError.
	UnreachableLen = 10
)

// A Target is what a route discovery looks for: the node that has a MAC or an IP address, as its own or
// as a plain host's. At most one of the two is set. With neither, only the request's flags count.
type Target struct {
	MAC     MAC
	VLAN    VLAN
	Address netip.Addr
}

// The byte before a target is the size of what follows, without the VLAN.
const (
	noTarget   = 0
	ipv4Target = 4
	macTarget  = 6
	ipv6Target = 16
)

func (t Target) append(b []byte) []byte {
	switch {
	case t.Address.IsValid():
		return append(be.AppendUint16(append(b, byte(t.Address.BitLen()/8)), uint16(t.VLAN)), t.Address.AsSlice()...)
	case t.MAC != MAC{}:
		return append(append(b, macTarget), t.MAC[:]...)
	}
	return append(b, noTarget)
}

func cutTarget(b []byte) (t Target, rest []byte, ok bool) {
	switch size, b := int(b[0]), b[1:]; {
	case size == noTarget:
		return t, b, true
	case size == macTarget && len(b) >= size:
		return Target{MAC: MAC(b)}, b[size:], MAC(b) != MAC{}
	case (size == ipv4Target || size == ipv6Target) && len(b) >= 2+size:
		t.VLAN, rest = VLAN(be.Uint16(b)), b[2+size:]
		t.Address, ok = netip.AddrFromSlice(b[2 : 2+size])
	}
	return t, rest, ok
}

// DiscoveryFlags qualify a RouteRequest or a PathRequest.
type DiscoveryFlags uint8

// The flags of a request. The first two are AODV's alone.
const (
	// KnowsSequence says that the request's Sequence counts.
	KnowsSequence DiscoveryFlags = 1 << iota
	// WantsGratuitous asks a node that replies in the target's place to give the target a route to the origin.
	WantsGratuitous
	// WantsProfile asks for the target's profile with the reply.
	WantsProfile
	// WantsExits asks every base station and gateway to reply too, and WantsEveryone every node.
	WantsExits
	WantsEveryone
	// FromExit says that the origin has become a base station or a gateway, or has ceased to be one.
	FromExit
	// WantsLANs asks every node to reply too that may have silent hosts behind its TAP.
	WantsLANs
	// Announces says that the origin has just come to have the target itself.
	Announces
)

// A RouteRequest is AODV's RREQ. Its origin's MAC and sequence number identify it.
type RouteRequest struct {
	Flags    DiscoveryFlags
	HopLimit uint8
	// Origin is the sender's route back.
	Origin Route
	// Sequence is the oldest number of the target that will do.
	Sequence Sequence
	Target   Target
	// Relays, unless it is empty, lists the only nodes with a zone that are to pass the request on.
	Relays []MAC
}

// RecordType implements Record.
func (RouteRequest) RecordType() RecordType { return RecordRouteRequest }

func (r RouteRequest) appendBody(b []byte) []byte {
	b = r.Target.append(be.AppendUint32(r.Origin.append(append(b, byte(r.Flags), r.HopLimit)), uint32(r.Sequence)))
	for _, relay := range r.Relays {
		b = append(b, relay[:]...)
	}
	return b
}

func parseRouteRequest(b []byte) (Record, bool) {
	target, rest, ok := cutTarget(b[routeRequestLen-1:])
	r := RouteRequest{DiscoveryFlags(b[0]), b[1], parseRoute(b[2:]), Sequence(be.Uint32(b[2+RouteLen:])), target, nil}
	for ; len(rest) >= len(MAC{}); rest = rest[len(MAC{}):] {
		r.Relays = append(r.Relays, MAC(rest))
	}
	return r, ok && len(rest) == 0
}

// ReplyFlags qualify a RouteReply.
type ReplyFlags uint8

// The flags of a RouteReply.
const (
	// WantsAck asks the receiver for a ReplyAck.
	WantsAck ReplyFlags = 1 << iota
	// Gratuitous says that the reply answers no request, and follows the route to To.
	Gratuitous
	// WithProfile says that each node sends the profile of the route's destination along.
	WithProfile
)

// A RouteReply is AODV's RREP. It goes back the way by which the request numbered Request came from the node To.
// If To is the broadcast address it goes no further: it is a hello, or news for a precursor.
type RouteReply struct {
	Flags   ReplyFlags
	To      MAC
	Request Sequence
	Route   Route
}

// RecordType implements Record.
func (RouteReply) RecordType() RecordType { return RecordRouteReply }

func (r RouteReply) appendBody(b []byte) []byte {
	return r.Route.append(be.AppendUint32(append(append(b, byte(r.Flags)), r.To[:]...), uint32(r.Request)))
}

func parseRouteReply(b []byte) (Record, bool) {
	return RouteReply{ReplyFlags(b[0]), MAC(b[1:]), Sequence(be.Uint32(b[7:])), parseRoute(b[11:])}, true
}

// A ReplyAck is AODV's RREP-ACK, for the reply to To with a route to Destination.
type ReplyAck struct {
	To, Destination MAC
}

// RecordType implements Record.
func (ReplyAck) RecordType() RecordType { return RecordReplyAck }

func (a ReplyAck) appendBody(b []byte) []byte {
	return append(append(b, a.To[:]...), a.Destination[:]...)
}

func parseReplyAck(b []byte) (Record, bool) { return ReplyAck{MAC(b), MAC(b[6:])}, true }

// An Unreachable is a destination to which a node has no route, with the number that a new one must reach.
type Unreachable struct {
	Destination MAC
	Sequence    Sequence
}

// A RouteError is AODV's RERR.
type RouteError struct {
	Entries []Unreachable
}

// RecordType implements Record.
func (RouteError) RecordType() RecordType { return RecordRouteError }

func (e RouteError) appendBody(b []byte) []byte {
	for _, u := range e.Entries {
		b = be.AppendUint32(append(b, u.Destination[:]...), uint32(u.Sequence))
	}
	return b
}

func parseRouteError(b []byte) (Record, bool) {
	var e RouteError
	for ; len(b) >= UnreachableLen; b = b[UnreachableLen:] {
		e.Entries = append(e.Entries, Unreachable{MAC(b), Sequence(be.Uint32(b[6:]))})
	}
	return e, len(b) == 0
}

// A Solicitation asks all who hear it to shake hands with the sender, which has a flood for them. It is
// for protocols whose nodes are silent at rest.
type Solicitation struct {
	// Origin is the boot ID of that flood's origin.
	Origin BootID
}

// RecordType implements Record.
func (Solicitation) RecordType() RecordType { return RecordSolicitation }

func (s Solicitation) appendBody(b []byte) []byte { return be.AppendUint32(b, uint32(s.Origin)) }

func parseSolicitation(b []byte) (Record, bool) { return Solicitation{BootID(be.Uint32(b))}, true }
