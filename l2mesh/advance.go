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
	// Misplaced are hosts on the LAN that the TAP's bridge may look for behind the TAP. It should forget them.
	Misplaced []frame.MAC
	// Replies answer what was given to Forwarder.SendMessage.
	Replies []Reply
	// Deadline is the latest time for the next Advance. It is never in the past.
	Deadline time.Duration
}

// Advance runs the timers that are due, and returns all that the events since the last call led to.
func (n *Node) Advance(now time.Duration) Actions {
	n.lan.Late(now, now-n.due)
	n.takeNews(now)
	n.neighbors.Advance(now)
	n.updateDirectory(now)
	n.chooseExits(now)
	deadline := min(n.lan.Advance(now), n.advanceExitSearch(now), n.repeatExit(now), n.seekHeardExit(now), n.advanceOwnProfile(now), n.router.Advance(now), n.profiles.Advance(now))
	if n.updateDirectory(now); n.followBorders(now) || n.directory.ExitsStale() {
		deadline = now
	}
	claims, claimAt := n.guard.Advance(now)
	n.claims = append(n.claims, claims...)

	var out outgoing
	deadline = min(deadline, claimAt, n.neighbors.Flush(now, func(l neighbor.Outgoing) { n.post(l, &out) }))
	n.monitor.Advance(now)

	// Frames that are due now are released by Publish.
	releaseAt := max(n.forwarder.HeldUntil(), now+time.Millisecond)
	actions := n.actions
	actions.Frames, actions.Misplaced, actions.Deadline = out, n.lan.TakeMisplaced(now), max(now, min(deadline, releaseAt))
	for _, m := range n.responder.TakeReplies() {
		actions.Replies = append(actions.Replies, Reply{m.Node, m.Record})
	}
	n.actions, n.handed, n.due = Actions{Changed: n.handed[:0]}, actions.Changed, actions.Deadline
	return actions
}

// Publish makes the Forwarder work by the node's current tables. It sends the frames that were held for a
// repair, the node's messages to other nodes, and its own frames for the TAP. It costs little if nothing has changed.
func (n *Node) Publish(now time.Duration, sink Sink) {
	n.updateDirectory(now)
	n.lan.Publish(n.forwarder.Publish(now, n.publisher.State(now, n.directory.Base, n.onDemand, n.lan), sink))
	for _, m := range n.responder.TakeAnswers() {
		n.forwarder.SendMessage(now, m.Node, m.Record, sink)
	}
	for _, claim := range n.claims {
		n.forwarder.SendMessage(now, frame.Broadcast(), claim, sink)
	}
	n.claims = nil
	n.remind(now, sink)
}

func (n *Node) updateDirectory(now time.Duration) {
	for _, node := range n.profiles.TakeChanged() {
		n.directory.Update(now, node, n.profiles.Items(node))
		if n.hybrid != nil {
			n.hybrid.SetBorder(node, n.profiles.Items(node).Brief().Roles&frame.RoleBorder != 0)
		}
		if n.onDemand || n.host.UseGateway != "" { // passesOver and Prefers go by the profile
			n.directory.DistanceChanged(node)
		}
		n.actions.ProfilesChanged = true
	}
}

func (n *Node) chooseExits(now time.Duration) {
	changed := n.directory.ChooseExits(func(node frame.MAC) (frame.Metric, int) {
		if n.passesOver(node) {
			return frame.Infinity, 0
		}
		if route, known := n.router.Route(node); known {
			return route.Metric, int(route.Hops)
		}
		return frame.Infinity, 0
	})
	if changed {
		if n.onDemand {
			n.exitSearch = exitSearch{exitTries, now}
		}
		n.own.Touch()
		n.actions.ProfilesChanged = true
	}
}

// Goodbye returns the frames that tell the neighbors to route around this node at once. The node
// must not be used after they are sent.
func (n *Node) Goodbye() []Outgoing {
	var out outgoing
	n.neighbors.Goodbye(func(l neighbor.Outgoing) { n.post(l, &out) })
	return out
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
	n.takeDemands(now, news)
	for _, c := range news.Controls {
		n.Receive(now, c.Link, c.Frame)
	}
	for _, message := range news.Messages {
		n.receiveMessage(now, message)
	}
	if n.own.Saw(now, news.EtherTypes, news.Listener); news.NewSalt {
		n.own.Touch()
	}
	n.lan.Groups.Learn(now, news.Groups)
	n.actions.GroupsChanged = n.actions.GroupsChanged || news.OwnGroups
}

func (n *Node) control(records ...frame.Record) frame.Control {
	return frame.Control{Mesh: n.mesh, Sender: n.config.MAC, Boot: n.boot, Records: records}
}

func (n *Node) post(l neighbor.Outgoing, out *outgoing) {
	hop := forward.Hop{Link: &forward.Link{ID: l.Link.ID, Addr: l.Link.Addr}, Addr: l.To, MTU: l.MTU}
	var f frame.Frame = n.control(l.Records...)
	if n.sealer != nil {
		f = frame.SignedControl{Control: n.control(l.Records...)}
	}
	n.scratch = f.Append(append(n.scratch[:0], make([]byte, frame.EthernetHeaderLen)...))
	n.forwarder.TransmitHere(n.scratch, &hop, out)
}

// outgoing collects the node's control frames.
type outgoing []Outgoing

func (o *outgoing) Send(link LinkID, b []byte) { *o = append(*o, Outgoing{link, bytes.Clone(b)}) }
