package sim

import (
	"bytes"
	"math"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const (
	never time.Duration = math.MaxInt64
	// maxSpins is how often in a row a node may ask to run again at once.
	maxSpins = 1000
)

// A station is the machine that a node runs on. It does what the daemon does, and is the node's
// l2mesh.Sink.
type station struct {
	network *Network
	id      NodeID
	name    string
	node    Node          // nil when not running
	routing frame.Routing // of the latest incarnation
	booting bool          // its first start is still to come
	carrier bool
	edges   []edge // sorted by receiver
	// lastHandover is when the newest frame reaches the radio, on WiFi.
	lastHandover time.Duration

	host       Host
	bridge     *bridge  // nil without a LAN
	paused     *backlog // nil unless it is stalled
	drainUntil time.Duration

	deadline time.Duration // that the node asked for
	alarm    time.Duration // of the one queued alarm that counts; at or before deadline
	woken    bool
	spins    int
}

func (s *station) onAir() bool { return s.node != nil && s.carrier }

// receive takes a frame that other stations may share.
func (s *station) receive(b []byte) {
	switch {
	case !s.onAir():
	case !isControl(b):
		s.forward(linkQueue, func() { s.node.FromLink(s.network.now, radio, bytes.Clone(b), s) })
	case s.paused != nil:
		s.paused.add(controlQueue, func() { s.receive(b) })
	default:
		s.node.Receive(s.network.now, radio, b)
		s.advance()
	}
}

func (s *station) fromTAP(b []byte) {
	s.forward(tapQueue, func() { s.node.FromTAP(s.network.now, append(make([]byte, l2mesh.Headroom), b...), s) })
}

func isControl(b []byte) bool {
	t, _, err := frame.Peek(b[frame.EthernetHeaderLen:])
	return err == nil && t.IsControl()
}

// forward calls give, which hands the forwarder a frame. As in the daemon, the node runs only if the
// forwarder wakes it.
func (s *station) forward(queue int, give func()) {
	switch {
	case s.paused != nil:
		s.paused.add(queue, func() { s.forward(queue, give) })
	case s.network.now >= s.drainUntil:
		s.node.Publish(s.network.now, s)
		if give(); s.woken {
			s.advance()
		}
	}
}

func (s *station) advance() {
	n := s.network
	s.woken = false
	actions := s.node.Advance(n.now)
	for _, destination := range actions.Changed {
		n.noteChange(s, destination)
	}
	for _, out := range actions.Frames {
		n.transmit(s, out.Frame)
	}
	if s.node.Holding() || s.bridge != nil {
		s.node.Publish(n.now, s)
	}
	if s.bridge != nil {
		s.bridge.forget(actions.Misplaced)
	}
	if n.config.Strict {
		n.audit(s)
	}
	if s.deadline = actions.Deadline; s.woken {
		s.deadline = n.now
	}
	if s.deadline > n.now {
		s.spins = 0
	} else if s.spins++; s.spins > maxSpins {
		n.Fail("node %q is in a busy loop: its deadline stays at %v", s.name, s.deadline)
	}
	s.setAlarm()
}

// setAlarm leaves an earlier alarm in the queue, since deadlines move much more often than they pass.
func (s *station) setAlarm() {
	if at := max(s.deadline, s.network.now); at < s.alarm {
		s.alarm = at
		s.network.schedule(event{at: at, station: s})
	}
}

func (s *station) ring() {
	if s.alarm != s.network.now {
		return
	}
	switch s.alarm = never; {
	case s.paused != nil:
	case s.deadline <= s.network.now:
		s.advance()
	default:
		s.setAlarm()
	}
}

// Send implements l2mesh.Sink.
func (s *station) Send(_ l2mesh.LinkID, b []byte) { s.network.transmit(s, bytes.Clone(b)) }

// Deliver implements l2mesh.Sink.
func (s *station) Deliver(b []byte) {
	if s.network.Delivered != nil {
		s.network.Delivered(s.id, b)
	}
	if s.bridge != nil {
		s.bridge.tap.send(bytes.Clone(b))
	} else {
		s.host.receive(b)
	}
}

// Wake implements l2mesh.Sink.
func (s *station) Wake() { s.woken = true }
