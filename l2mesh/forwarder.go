package l2mesh

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// Headroom is the space that FromTAP needs in front of a frame, for headers.
const Headroom = forward.Headroom

// Tailroom is the spare capacity after the frame that saves FromTAP a copy in a sealed mesh.
const Tailroom = forward.Tailroom

// A Sink takes what a Forwarder puts out. It must not keep the buffers.
type Sink interface {
	// Send puts an Ethernet frame on a link.
	Send(link LinkID, b []byte)
	// Deliver gives an Ethernet frame to the TAP.
	Deliver(b []byte)
	// Wake asks the node's owner to call Advance soon. It must not block.
	Wake()
}

// A Backlogger is a Sink that can tell how many bytes of a socket's memory its floods take while they
// wait in a link's queue. The Forwarder then keeps them from filling that.
type Backlogger = forward.Backlogger

// A Forwarder is a node's data path. It works by what the node last published, so it never waits
// for routing. It is safe for concurrent use. It may rewrite the buffers, and keeps none.
type Forwarder struct {
	path *forward.Forwarder
}

// Forwarder returns the node's data path.
func (n *Node) Forwarder() *Forwarder { return &Forwarder{n.forwarder} }

// FromTAP takes the host's Ethernet frame at buf[Headroom:] into the mesh.
func (f *Forwarder) FromTAP(now time.Duration, buf []byte, sink Sink) {
	f.path.FromTAP(now, buf, sink)
}

// FromLink delivers or relays an Ethernet frame from a link. It passes a control frame on to the
// node, though Node.Receive is the way on which data cannot crowd those out.
func (f *Forwarder) FromLink(now time.Duration, link LinkID, b []byte, sink Sink) {
	f.path.FromLink(now, link, b, sink)
}

// Holding reports whether frames are waiting for a route to be repaired.
func (f *Forwarder) Holding() bool { return f.path.HeldUntil() != pace.Never }

// SawOnLAN says that a host has turned up on the LAN behind the TAP, though no frame has shown it.
// That counts only if no other node is on the LAN, since it could be that node's doing.
func (f *Forwarder) SawOnLAN(now time.Duration, host frame.MAC, sink Sink) {
	if len(f.path.State().Members) == 0 {
		f.path.SawHost(now, host, sink)
	}
}
