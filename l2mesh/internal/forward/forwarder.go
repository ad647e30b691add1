// Package forward is the data path: it moves frames between the TAP and the links by a published
// State. Known unicast takes no lock and allocates nothing.
//
// A frame from the TAP enters in fromtap.go, and one from a link in fromlink.go. Both leave by route, here, or by
// deliver.go. publisher.go makes the State from the node's tables.
//
// A "packet" here is a mesh frame with room for the link's Ethernet header in front of it.
package forward

import (
	"encoding/binary"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory/maccache"
	"github.com/l2mesh/l2mesh/l2mesh/internal/drop"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward/flood"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward/fragment"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
	"github.com/l2mesh/l2mesh/l2mesh/internal/limit"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
	"github.com/l2mesh/l2mesh/l2mesh/internal/seal"
)

const (
	linkHeader = frame.EthernetHeaderLen
	// Headroom is the space for headers in front of a frame from the TAP.
	Headroom = 64
	// Tailroom is the space for tags after it.
	Tailroom = frame.TagLen + frame.SignatureLen
	// maxCarried is the size of the largest frame from the TAP.
	maxCarried = fragment.MaxTotal - Headroom - Tailroom
)

// A Sender puts frames on links. Buffers are only lent.
type Sender interface {
	Send(link neighbor.LinkID, b []byte)
}

// A Sink takes all that the data path puts out.
type Sink interface {
	Sender
	lan.Sink
}

// Config is what a Forwarder needs.
type Config struct {
	BootedAt      time.Duration
	Self          frame.MAC
	Boot          frame.BootID
	Mesh          frame.MeshID
	EtherType     uint16
	HostMTU       int
	SourceRouting bool
	Sealer        *seal.Sealer // nil in an open mesh
	Drops         *drop.Counters
	Scale         limit.Scale
}

// A Forwarder is safe for concurrent use.
type Forwarder struct {
	Config
	// Port is where the data path meets the LAN behind the TAP.
	Port *lan.Port

	state       atomic.Pointer[State]
	floodNumber atomic.Uint32
	fragmentID  atomic.Uint32
	floods      *flood.Filter
	ownFloods   *flood.Limiter
	reassembler *fragment.Reassembler
	strangers   *fragment.Reassembler // apart, so that they cannot push out our neighbors' pieces
	origins     *maccache.Cache       // the node that each host's frames came from
	defaulted   *maccache.Cache       // since when frames for an unknown host have taken the default route
	held        holdQueue
	waiting     waitingFloods
	questions   questions
	news        newsQueue
	tallies     tallies
	checks      checks
	demand      demand
	sightings   sightings
}

// New returns a forwarder with no links.
func New(config Config, r *rand.Rand) *Forwarder {
	f := &Forwarder{Config: config, floods: flood.NewFilter(), ownFloods: flood.NewLimiter(), reassembler: fragment.NewReassembler(config.Drops)}
	f.floods.Scale = config.Scale
	f.strangers = fragment.NewReassembler(config.Drops)
	seed := r.Uint64()
	f.origins, f.defaulted = maccache.New(seed), maccache.New(seed)
	f.Port = lan.NewPort(lan.Config{Self: config.Self, Boot: config.Boot, Mesh: config.Mesh, EtherType: config.EtherType, Drops: config.Drops}, seed)
	f.held.overflowed, f.demand.unfound = pace.LongAgo, maccache.New(seed)
	f.demand.floodedAt.Store(int64(pace.LongAgo))
	f.fragmentID.Store(r.Uint32())
	f.waiting.random = rand.New(rand.NewPCG(r.Uint64(), r.Uint64()))
	routes := &Routes{}
	f.state.Store(&State{Routes: routes, View: lan.DetachedView(config.Self, routes)})
	return f
}

// A pass is the handling of one frame, by one state.
type pass struct {
	*Forwarder
	*State
	now  time.Duration
	sink Sink
}

func (f *Forwarder) begin(now time.Duration, sink Sink) pass {
	return pass{f, f.state.Load(), now, sink}
}

func (p pass) lan() lan.Pass { return lan.Pass{Port: p.Port, View: p.View, Now: p.now, Sink: p.sink} }

// Transmit sends a packet on one hop. If it is too large, its fragments are reassembled by final.
func (f *Forwarder) Transmit(packet []byte, hop *Hop, final frame.MAC, hopLimit uint8, sink Sender) {
	b := packet[linkHeader:]
	if len(b) <= hop.MTU {
		f.emit(packet, hop, sink)
		return
	}
	whole, err := frame.ParseFragment(b)
	if err != nil {
		if len(b) > fragment.MaxTotal {
			f.Drops.Add(drop.TooLarge)
			return
		}
		whole = frame.Fragment{
			HopLimit: hopLimit, Final: final, Splitter: f.Self,
			ID: f.newFragmentID(), Total: uint16(len(b)), Piece: b,
		}
	}
	fragment.Split(whole, hop.MTU, func(piece []byte) { f.emit(piece, hop, sink) })
}

func (f *Forwarder) newFragmentID() frame.FragmentID {
	if f.Sealer != nil {
		return f.Sealer.FragmentID()
	}
	return frame.FragmentID(f.fragmentID.Add(1))
}

// TransmitHere sends a control frame or a flood, which the receivers on one hop will not pass on as it
// is. In a sealed mesh it fills in the signature.
func (f *Forwarder) TransmitHere(packet []byte, hop *Hop, sink Sender) {
	if f.Sealer != nil {
		f.address(packet, hop)
		f.Sealer.Sign(packet, uint8(hop.Link.ID))
	}
	f.Transmit(packet, hop, frame.Broadcast(), 1, sink)
}

func (f *Forwarder) address(packet []byte, hop *Hop) {
	*(*frame.MAC)(packet), *(*frame.MAC)(packet[6:]) = hop.Addr, hop.Link.Addr
	binary.BigEndian.PutUint16(packet[12:], f.EtherType)
}

func (f *Forwarder) emit(packet []byte, hop *Hop, sink Sender) {
	f.address(packet, hop)
	hop.load(1, len(packet)-linkHeader)
	hop.Counts.add(Sent, packet)
	sink.Send(hop.Link.ID, packet)
}

// load adds frames, with so many bytes in all, to the load of a radio.
func (h *Hop) load(frames, bytes int) {
	if !h.Link.Radio {
		return
	}
	each := h.Link.floodTime(bytes / frames)
	if h != &h.Link.Everyone {
		each = max(h.unicastTime(bytes/frames), h.Traffic.Delay(bytes/frames))
		h.Traffic.Bytes.Add(int64(bytes))
	}
	h.Link.DataTime.Add(int64(each) * int64(frames))
}

// unicastTime estimates the air time of a frame to the neighbor.
func (h *Hop) unicastTime(size int) time.Duration {
	return neighbor.UnicastTime(size, h.Out*h.Out, h.BitRate)
}

// A routed packet is one on its way to a single node.
type routed struct {
	packet   []byte
	final    frame.MAC
	hopLimit uint8
	in       *Link // nil at the origin
}

// route sends a packet along the route to its final node, unless that is being repaired.
func (p pass) route(r routed) {
	route := p.Routes.Get(r.final)
	p.useRoute(r.final, route, r.in == nil)
	if p.now < route.HoldUntil && p.hold(r, route.HoldUntil) {
		return
	}
	p.sendBy(route, r)
}

func (p pass) sendBy(route Route, r routed) {
	if route.Hop == nil {
		p.Drops.Add(drop.NoRoute)
		return
	}
	if r.in == nil {
		route.Counts.add(Sent, r.packet)
	} else {
		route.Counts.add(Relayed, r.packet)
	}
	if route.Source != nil {
		p.sendSourceRouted(nil, frame.SourceRouted{HopLimit: r.hopLimit, Profile: route.Profile, Next: 1, Path: route.Source.Path, Inner: r.packet[linkHeader:]})
		return
	}
	hop := route.hopFrom(r.in)
	p.Transmit(r.packet, hop, r.final, r.hopLimit, p.sink)
	p.use(hop, 1)
}

// use counts frames towards the next probe of the neighbor that carries them.
func (p pass) use(hop *Hop, frames uint32) {
	if count := hop.Traffic.Unwatched.Load(); count == 0 || hop.Link.Radio && count < neighbor.MaxFramesPerProbe {
		hop.Traffic.Unwatched.Add(frames)
		if p.news.waiting.Store(true); !hop.Traffic.Watched.Load() {
			p.sink.Wake()
		}
	}
}

// useRoute tells the node once a second that a route carries traffic, if it needs to know. Own says that we are the origin.
func (p pass) useRoute(final frame.MAC, route Route, own bool) {
	missing, interval := p.OnDemand && route.Hop == nil, time.Second
	if missing {
		interval = missingInterval
	}
	if route.ReportAt != nil {
		if p.now < time.Duration(route.ReportAt.Load()) {
			return
		}
		route.ReportAt.Store(int64(p.now + interval))
	}
	if missing && own {
		p.seek(frame.Target{MAC: final})
	} else if route.ReportAt != nil {
		p.report(func(n *News) bool { return enqueue(&n.Used, final) })
	}
}

func (p pass) wake() {
	p.news.waiting.Store(true)
	p.sink.Wake()
}
