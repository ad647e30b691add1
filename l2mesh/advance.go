package l2mesh

import (
	"bytes"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/forward"
	"github.com/l2mesh/l2mesh/l2mesh/internal/neighbor"
)

// An Outgoing is a whole Ethernet frame to send on a link.
type Outgoing struct {
	Link  LinkID
	Frame []byte
}

// Actions is what a node wants done, and what has changed since the last Advance.
type Actions struct {
	// Frames are to be sent after Publish, so that the node forwards as it says that it does.
	Frames []Outgoing
	// Changed lists the destinations whose next hop changed, some perhaps twice. It is valid until
	// the next Advance.
	Changed []frame.MAC
	// ProfilesChanged says that Hosts, BaseStation, Gateway, or what Routes tells of a node beside the
	// way to it, may have changed.
	ProfilesChanged bool
	// GroupsChanged says that the node's own host has joined or left a multicast group, so Host.Groups is stale.
	GroupsChanged bool
	// Replies answer what was given to Forwarder.SendMessage.
	Replies []Reply
	// Deadline is the latest time for the next Advance. It is never in the past.
	Deadline time.Duration
}

// Advance runs the timers that are due, and returns all that the events since the last call led to.
func (n *Node) Advance(now time.Duration) Actions {
	n.takeNews(now)
	n.neighbors.Advance(now)
	n.noteChanges()
	n.chooseExits()
	deadline := min(n.releaseClaims(now), n.advanceSide(now), n.advanceMulticast(now), n.advanceHost(now), n.router.Advance(now), n.profiles.Advance(now))
	if n.noteChanges(); n.exits.stale {
		deadline = now
	}

	if n.directory.validUntil > now {
		deadline = min(deadline, n.directory.validUntil)
	}

	var out collector
	claims, claimAt := n.guard.Advance(now)
	n.sendMessages(now, claims, &out)
	deadline = min(deadline, n.neighbors.Flush(now, func(l neighbor.Letter) { n.post(l, &out) }))
	n.troubles.noteLimits(now, &n.drops)

	// Frames that are due now are released by Publish.
	releaseAt := max(n.forwarder.HeldUntil(), now+time.Millisecond)
	actions := Actions{Frames: out.frames, Changed: n.changed, ProfilesChanged: n.profilesChanged, Deadline: max(now, min(deadline, claimAt, releaseAt))}
	actions.GroupsChanged, n.multicast.ownChanged = n.multicast.ownChanged, false
	actions.Replies, n.messages.replies = n.messages.replies, nil
	n.changed, n.handed, n.profilesChanged = n.handed[:0], n.changed, false
	return actions
}

// Goodbye returns the frames that tell the neighbors to route around this node at once. The node
// must not be used after they are sent.
func (n *Node) Goodbye() []Outgoing {
	var out collector
	n.neighbors.Goodbye(func(l neighbor.Letter) { n.post(l, &out) })
	return out.frames
}

func (n *Node) takeNews(now time.Duration) {
	news, ok := n.forwarder.TakeNews()
	if !ok {
		return
	}
	n.neighbors.NoticeTraffic(now)
	for _, final := range news.Used {
		n.router.Use(now, final)
	}
	for _, c := range news.Controls {
		n.Receive(now, c.Link, c.Frame)
	}
	for _, message := range news.Messages {
		n.receiveMessage(now, message)
	}
	n.host.noteSightings(now, news)
	n.noteSide(now, news)
	n.multicast.note(now, news)
}

func (n *Node) control(records ...frame.Record) frame.Control {
	return frame.Control{Mesh: n.mesh, Sender: n.config.MAC, Boot: n.boot, Records: records}
}

func (n *Node) post(l neighbor.Letter, out *collector) {
	hop := forward.Hop{Link: &forward.Link{ID: l.Link.ID, Addr: l.Link.Addr}, Addr: l.To, MTU: l.MTU}
	var f frame.Frame = n.control(l.Records...)
	if n.sealer != nil {
		f = frame.SignedControl{Control: n.control(l.Records...)}
	}
	n.scratch = f.Append(append(n.scratch[:0], make([]byte, frame.EthernetHeaderLen)...))
	n.forwarder.TransmitHere(n.scratch, &hop, out)
}

// A collector is the Sink for the frames that the node itself sends.
type collector struct {
	frames []Outgoing
}

func (c *collector) Send(link LinkID, b []byte) {
	c.frames = append(c.frames, Outgoing{link, bytes.Clone(b)})
}
func (*collector) Deliver([]byte) {}
func (*collector) Wake()          {}
