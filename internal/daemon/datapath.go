package daemon

import (
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/l2mesh/l2mesh/internal/link"
	"github.com/l2mesh/l2mesh/internal/link/udp"
	"github.com/l2mesh/l2mesh/l2mesh"
	"github.com/l2mesh/l2mesh/tap"
)

// spareThreads is how many goroutines can run while all those of the data path do.
const spareThreads = 2

// A datapath moves data frames between the TAP and the links, with one goroutine for each source,
// which takes a batch of frames all the way. A frame that a socket or the TAP will not take is
// dropped and counted. It is the node's Sink, and safe from any goroutine.
type datapath struct {
	forwarder *l2mesh.Forwarder
	clock     clock
	wake      chan struct{}
	watchdog  watchdog

	conns [maxInterfaces]atomic.Pointer[link.Conn] // by position
	udp   *udp.Link                                // or nil; set before any goroutine starts
	guard udp.Guard
	tap   atomic.Pointer[tap.Device]
	// relayOnly says that no TAP is wanted, so that its lack loses nothing.
	relayOnly bool

	// markFlows says that the kernel path takes the marks of link.FlowMark off again.
	markFlows atomic.Bool

	// shared is the batchSink for the few frames that do not come from a source's goroutine.
	shared   batchSink
	sharedMu sync.Mutex

	linkLost atomic.Uint64
	tapDrops tap.Drops
}

// provideThreads gives each source's goroutine one, since a flood keeps it busy for good. The node then waits only
// for the kernel's scheduler, which favors a thread that has slept, and not for the runtime's.
func provideThreads(links int) { runtime.GOMAXPROCS(links + 1 + spareThreads) }

func newDatapath(forwarder *l2mesh.Forwarder, clock clock, relayOnly bool) *datapath {
	p := &datapath{forwarder: forwarder, clock: clock, wake: make(chan struct{}, 1), relayOnly: relayOnly}
	p.shared.path = p
	p.watchdog.start(clock.now())
	return p
}

// setLink puts a link's new Conn to use until it is closed. Nil says that the link is lost.
func (p *datapath) setLink(id l2mesh.LinkID, conn *link.Conn) {
	p.conns[positionOf(id)].Store(conn)
	if conn != nil {
		go conn.WatchControl(p.Wake)
		go p.serveLink(id, conn.ReadData)
	}
}

// setTAP puts a device, which may be nil or the same as before, to use until it is closed or deleted.
func (p *datapath) setTAP(device *tap.Device) {
	if p.tap.Swap(device) != device && device != nil {
		go p.serveTAP(device)
	}
}

func (p *datapath) serveLink(id l2mesh.LinkID, read func(handle func(b []byte)) bool) {
	out, marker := &batchSink{path: p}, link.RelayMarker{}
	handle := func(b []byte) {
		if now := out.now(); p.watchdog.admits(now) {
			if out.links.Mark = 0; p.markFlows.Load() {
				out.links.Mark = marker.Mark(now, b)
			}
			p.forwarder.FromLink(now, id, b, out)
		}
	}
	for read(handle) {
		out.flush()
	}
}

func (p *datapath) serveTAP(device *tap.Device) {
	out, reader := &batchSink{path: p}, device.NewReader(l2mesh.Headroom, l2mesh.Tailroom, &p.tapDrops)
	handle := func(buf []byte) {
		if p.guard.Refuses(buf[l2mesh.Headroom:]) {
			return
		}
		if now := out.now(); p.watchdog.admits(now) {
			if out.links.Mark = 0; p.markFlows.Load() {
				out.links.Mark = link.FlowMark(buf[l2mesh.Headroom:])
			}
			p.forwarder.FromTAP(now, buf, out)
		}
	}
	for reader.Read(handle) == nil {
		out.flush()
	}
}

// conn returns the Conn to send one frame on. If there is none, it counts that frame.
func (p *datapath) conn(id l2mesh.LinkID) *link.Conn {
	conn := p.conns[positionOf(id)].Load()
	if conn == nil {
		p.linkLost.Add(1)
	}
	return conn
}

func (p *datapath) Send(id l2mesh.LinkID, b []byte) {
	p.sharedMu.Lock()
	defer p.sharedMu.Unlock()
	p.shared.Send(id, b)
	p.shared.flush()
}

func (p *datapath) FloodBacklog(id l2mesh.LinkID) int {
	if id == udpLinkID { // its floods share a queue with all else
		return 0
	}
	if conn := p.conns[positionOf(id)].Load(); conn != nil {
		return conn.FloodBacklog()
	}
	return 0
}

func (p *datapath) Deliver(b []byte) {
	p.sharedMu.Lock()
	defer p.sharedMu.Unlock()
	p.shared.Deliver(b)
	p.shared.flush()
}

func (p *datapath) Wake() {
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

func (p *datapath) drops() map[string]uint64 {
	return map[string]uint64{
		"link_lost":        p.linkLost.Load(),
		"udp_through_mesh": p.guard.Refused.Load(),
		"node_stalled":     p.watchdog.refused.Load(),
		"tap_write_failed": p.tapDrops.Refused.Load(),
		"tap_bad_offload":  p.tapDrops.Malformed.Load(),
	}
}
