package l2mesh

import (
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward"
	"github.com/l2mesh/l2mesh/l2mesh/internal/routing"
)

// A Reply is another node's answer to a record from Forwarder.SendMessage.
type Reply struct {
	From   frame.MAC
	Record frame.Reply
}

// SendMessage sends a frame.Echo, frame.Survey or frame.Load to another node. Like data, it may be
// lost. What that node answers is in the Actions of a later Advance.
func (f *Forwarder) SendMessage(now time.Duration, to frame.MAC, record frame.Record, sink Sink) {
	f.path.SendMessage(now, to, record, sink)
}

// MessageRoom returns the size, by frame.RecordLen, of the largest record for a node that is not
// fragmented on its first hop. It is zero if there is no route.
func (f *Forwarder) MessageRoom(to frame.MAC) int { return f.path.MessageRoom(to) }

// receiveMessage handles a control frame that another node sent through the mesh.
func (n *Node) receiveMessage(now time.Duration, m forward.Message) {
	c, err := frame.ParseControl(m.Frame)
	if !n.fromOurMesh(c, err) {
		return
	}
	for _, record := range c.Records {
		if claim, ok := record.(frame.Claim); ok {
			if n.guard.Receive(now, c.Sender, claim); !m.ToAll { // that node has an address of ours, or our LAN has frames for it
				n.seek(now, routing.Wish{Target: frame.Target{MAC: claim.Node}})
			}
		} else if !m.ToAll { // or one frame would make the whole mesh answer
			n.responder.Receive(now, c.Sender, record)
		}
	}
}

// Answer returns what the node replies to another's frame.Echo or frame.Survey, or else nil.
func (n *Node) Answer(request frame.Record) frame.Reply { return n.responder.Answer(request) }
