package frame

import (
	"math"
	"time"
)

const (
	helloLen = 12
	probeLen = 9
)

// A HelloNumber counts the hellos that a node broadcasts on one link. It wraps.
type HelloNumber uint16

// An AudienceVersion counts the changes to a node's Audience on one link. It wraps.
type AudienceVersion uint8

// Abilities are what a node can do beyond version 1.
type Abilities uint8

// AbleToReport says that a node sends and takes Report, Challenges, Responses and Addressee, and so
// needs no unicast while it is idle. It also answers a Train.
const AbleToReport Abilities = 1 << 0

// AbleToBorder says that a node that runs DSDV or AODV meshes with neighbors that run the other.
const AbleToBorder Abilities = 1 << 1

// An AirShare is a share of a radio channel's time, from 0 for none to 255 for all or more.
type AirShare uint8

// A Hello describes its sender. Broadcast hellos also measure the link.
type Hello struct {
	Routing   Routing
	Number    HelloNumber   // of the latest broadcast hello
	Interval  time.Duration // the longest wait for the next broadcast hello, in whole milliseconds
	MTU       uint16
	Table     TableVersion
	Audience  AudienceVersion
	Abilities Abilities
	Load      AirShare // that the sender's data frames take on this link; zero on a cable
}

// RecordType implements Record.
func (Hello) RecordType() RecordType { return RecordHello }

func (h Hello) appendBody(b []byte) []byte {
	b = be.AppendUint16(append(b, byte(h.Routing)), uint16(h.Number))
	b = be.AppendUint16(be.AppendUint16(b, uint16(min(h.Interval/time.Millisecond, math.MaxUint16))), h.MTU)
	b = append(be.AppendUint32(b, uint32(h.Table)), byte(h.Audience))
	if h.Abilities == 0 && h.Load == 0 {
		return b // as version 1 sends it
	}
	return append(b, byte(h.Abilities), byte(h.Load))
}

func parseHello(b []byte) (Record, bool) {
	h := Hello{
		Routing:  Routing(b[0]),
		Number:   HelloNumber(be.Uint16(b[1:])),
		Interval: time.Duration(be.Uint16(b[3:])) * time.Millisecond,
		MTU:      be.Uint16(b[5:]),
		Table:    TableVersion(be.Uint32(b[7:])),
		Audience: AudienceVersion(b[11]),
	}
	if len(b) >= helloLen+2 {
		h.Abilities, h.Load = Abilities(b[helloLen]), AirShare(b[helloLen+1])
	}
	return h, true
}

// A Nonce ties an Answer to its Probe.
type Nonce uint64

// A Probe asks one neighbor to show that unicast works both ways.
type Probe struct {
	Nonce Nonce
	Heard Delivery // of the receiver's hellos at the sender
}

// RecordType implements Record.
func (Probe) RecordType() RecordType { return RecordProbe }

func (p Probe) appendBody(b []byte) []byte {
	return append(be.AppendUint64(b, uint64(p.Nonce)), byte(p.Heard))
}

func probeOf(b []byte) Probe { return Probe{Nonce: Nonce(be.Uint64(b)), Heard: Delivery(b[8])} }

func parseProbe(b []byte) (Record, bool) { return probeOf(b), true }

// An Answer returns the nonce of a Probe.
type Answer Probe

// RecordType implements Record.
func (Answer) RecordType() RecordType { return RecordAnswer }

func (a Answer) appendBody(b []byte) []byte { return Probe(a).appendBody(b) }

func parseAnswer(b []byte) (Record, bool) { return Answer(probeOf(b)), true }

// An Audience lists the link addresses of the neighbors that reliably hear the sender's broadcasts.
// Nobody needs to repeat the sender's floods for them. It is sent for nodes of version 1; later ones
// learn the same from a Report.
type Audience struct {
	Version AudienceVersion
	Members []MAC
}

// RecordType implements Record.
func (Audience) RecordType() RecordType { return RecordAudience }

func (a Audience) appendBody(b []byte) []byte {
	b = append(b, byte(a.Version))
	for _, member := range a.Members {
		b = append(b, member[:]...)
	}
	return b
}

func parseAudience(b []byte) (Record, bool) {
	members, ok := parseList(b[1:], len(MAC{}), func(b []byte) MAC { return MAC(b) })
	return Audience{AudienceVersion(b[0]), members}, ok
}

// A Goodbye says that its sender stops now.
type Goodbye struct{}

// RecordType implements Record.
func (Goodbye) RecordType() RecordType { return RecordGoodbye }

func (Goodbye) appendBody(b []byte) []byte { return b }

func parseGoodbye([]byte) (Record, bool) { return Goodbye{}, true }

// A Claim is flooded to find nodes that share a MAC. From Node itself it says "I have this MAC";
// from any other node it asks those who have it to say so. Sent straight to a neighbor, it says that
// two nodes use the link address Node.
type Claim struct {
	Node MAC
}

// RecordType implements Record.
func (Claim) RecordType() RecordType { return RecordClaim }

func (c Claim) appendBody(b []byte) []byte { return append(b, c.Node[:]...) }

func parseClaim(b []byte) (Record, bool) { return Claim{Node: MAC(b)}, true }
