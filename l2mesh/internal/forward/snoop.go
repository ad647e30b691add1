package forward

import (
	"slices"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan/groups"
)

const (
	// maxListeners is the most nodes to which chatter is copied one by one. For more, it is flooded.
	maxListeners = 8
	// answerPeriod is how long after another's query a report may be the answer to that.
	answerPeriod = time.Minute
)

// notePassing looks at a frame for a group that passes the TAP in either direction, whoever has sent it.
func (p pass) notePassing(c carried.Frame) {
	if c.Chatter() == carried.Query && c.Destination() != frame.Broadcast() {
		p.news.answersUntil.Store(int64(p.now + answerPeriod))
	}
	// Nobody lists the VLANs of a LAN, so the node begins to ask in one when a stream shows it.
	if own := p.Directory.Nodes.Get(p.Self); own.Multicast&frame.MulticastTagged != 0 && len(own.Snooped()) < groups.VLANLimit {
		if g, ok := c.Group(); ok && own.NeedsAll(g.VLAN) {
			p.report(func(n *News) bool {
				return !slices.Contains(n.Groups.VLANs, g.VLAN) && enqueue(&n.Groups.VLANs, g.VLAN)
			})
		}
	}
}

// snoop tells the node of the listeners and routers behind the TAP.
func (p pass) snoop(c carried.Frame, from lan.Source) {
	switch chatter := c.Chatter(); {
	case chatter == carried.NoChatter:
	case chatter == carried.ForRouters:
		for m := range c.Memberships() {
			if carried.Listed(m.Address) {
				p.passMembership(m, from)
			}
		}
	// Our own bridge keeps no report from us, so its queries count only if it may be a router.
	case chatter == carried.FromRouter, from == lan.OwnHost && c.Unaddressed():
		p.observeListener()
	default:
		p.observeListener()
		p.report(func(n *News) bool { n.Groups.Router = true; return true })
	}
}

func (p pass) passMembership(m carried.Membership, from lan.Source) {
	p.report(func(n *News) bool {
		n.OwnGroups = n.OwnGroups || from == lan.OwnHost && !m.Answer
		if len(n.Groups.Memberships) < groups.ListenerLimit {
			n.Groups.Memberships = append(n.Groups.Memberships, m)
		} else {
			n.Groups.Lost = true
		}
		return true
	})
}

// reportOf says whether a frame is a legacy report, which silences the hosts that hear it, and whether it is an answer.
func reportOf(c carried.Frame) (silences, answer bool) {
	for m := range c.Memberships() {
		if !m.Answer {
			return m.Legacy && !m.Leaves, false
		}
		answer = true
	}
	return false, answer
}

// silences reports whether a frame from the mesh would keep our hosts from answering our queries (RFC 4541, 2.1.1).
func (p pass) silences(c carried.Frame) bool {
	silences, _ := reportOf(c)
	return silences && !p.Directory.Nodes.Get(p.Self).NeedsReports()
}

// sendChatter sends what only routers and snooping bridges need to the nodes that can have one. It
// reports whether that has dealt with the frame.
func (p pass) sendChatter(buf []byte, c carried.Frame) bool {
	if c.Chatter() != carried.ForRouters {
		return false
	}
	listeners := p.Directory.Listeners
	switch silences, answer := reportOf(c); {
	case answer && p.now >= time.Duration(p.news.answersUntil.Load()): // only nodes have asked
		return true
	case answer, silences:
		listeners = slices.DeleteFunc(slices.Clone(listeners), func(node frame.MAC) bool { return !p.Directory.Nodes.Get(node).NeedsReports() })
	}
	if len(listeners) > maxListeners {
		return false
	}
	for _, listener := range listeners {
		if route := p.Routes.Get(listener); (route.Hop != nil || route.Reach == lan.Healthy) && !p.OnOurSide(listener) {
			p.originate(slices.Clone(buf), listener) // sealing overwrites it
		}
	}
	return true
}
