package forward

import (
	"bytes"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/arpproxy"
	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// The node answers its hosts' ARP requests and neighbor solicitations from the directory. A host that asks for an
// address just before its holder becomes reachable would wait a second to ask again. So the latest
// questionLimit unanswered questions are kept for that long. Under a protocol that works on demand a question
// starts a discovery, and is flooded only if that has found nobody by then.
const (
	questionLimit = 32
	questionLife  = time.Second
)

type question struct {
	frame   []byte
	askedAt time.Duration
	state   *State     // at that time
	sought  netip.Addr // invalid if it has been flooded
}

type questions struct {
	mu   sync.Mutex
	open []question
	mdnsState
}

// until returns when the first question is to be flooded.
func (q *questions) until() time.Duration {
	q.mu.Lock()
	defer q.mu.Unlock()
	first := pace.Never
	if i := slices.IndexFunc(q.open, func(open question) bool { return open.sought.IsValid() }); i >= 0 {
		first = q.open[i].askedAt + questionLife
	}
	if i := slices.IndexFunc(q.lookups, func(l *lookup) bool { return l.held != nil }); i >= 0 {
		first = min(first, q.lookups[i].askedAt+questionLife)
	}
	return first
}

// An asked is an arpproxy.Table that only notes what it is asked for.
type asked struct{ frame.Target }

func (a *asked) Lookup(vlan frame.VLAN, ip netip.Addr) (arpproxy.Association, bool) {
	a.VLAN, a.Address = vlan, ip
	return arpproxy.Association{}, false
}

// seekHolder starts a discovery for the address in a question, and returns that address, or nothing if it is left to a flood.
func (p pass) seekHolder(c carried.Frame, from lan.Source) netip.Addr {
	if !p.OnDemand || !c.Destination().IsGroup() || from != lan.OwnHost && p.Role != lan.Designated && p.Role != lan.Detached {
		return netip.Addr{}
	}
	var a asked
	arpproxy.Answer(&a, c.Bytes)
	// A holder within reach, for which the node has not answered, must answer for itself.
	holders := p.Directory.NodesOf(a.Target)
	if !a.Address.IsValid() || slices.ContainsFunc(holders, func(node frame.MAC) bool { return p.OnOurSide(node) || p.Routes.Get(node).Hop != nil }) {
		return netip.Addr{}
	}
	for _, node := range holders { // a host that scans cannot crowd these out
		p.seek(frame.Target{MAC: node})
	}
	if p.seek(a.Target); len(holders) == 0 && p.Base != (frame.MAC{}) && !p.OnOurSide(p.Base) { // no profile lists a wired host
		p.originate(addressedTo(c.Destination(), c.Bytes), p.Base)
	}
	return a.Address
}

// noteAnswer ends the discovery's question that a frame from the mesh answers, if any.
func (q *questions) noteAnswer(c carried.Frame) {
	address := c.Sighting().Address
	q.mu.Lock()
	defer q.mu.Unlock()
	q.open = slices.DeleteFunc(q.open, func(open question) bool {
		return open.sought.IsValid() && open.sought == address && frame.MAC(open.frame[6:]) == c.Destination()
	})
}

// A proxy is the directory as an arpproxy.Table.
type proxy struct {
	*State
	now time.Duration
}

func (p proxy) Lookup(vlan frame.VLAN, ip netip.Addr) (arpproxy.Association, bool) {
	return p.Directory.Resolve(p.now, directory.Address{VLAN: vlan, IP: ip}, func(node frame.MAC) frame.Metric {
		switch route := p.Routes.Get(node); {
		case p.OnOurSide(node):
			return 0
		case route.Hop == nil:
			return frame.Infinity
		default:
			return max(route.Metric, 1)
		}
	})
}

// answer reports whether the frame asks for an address that is known or sought, so that it needs no flood.
func (p pass) answer(c carried.Frame, from lan.Source) bool {
	if !c.AsksForAddress() {
		return false
	}
	// If the asker's own address has just moved, its request is how the others learn of that.
	if asker := c.Sighting(); p.Directory.Moving(p.now, directory.Address{VLAN: asker.VLAN, IP: asker.Address}) {
		return false
	}
	if p.answerIf(c.Bytes, func(frame.MAC) bool { return true }) {
		return true
	}
	q, sought := &p.questions, p.seekHolder(c, from)
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.open) == questionLimit {
		q.open = slices.Delete(q.open, 0, 1)
	}
	q.open = append(q.open, question{bytes.Clone(c.Bytes), p.now, p.State, sought})
	return sought.IsValid()
}

// answerIf reports whether the address is known. It answers if that is for us to do, and wanted
// says so of the holder's node.
func (p pass) answerIf(request []byte, wanted func(node frame.MAC) bool) bool {
	reply, known := arpproxy.Answer(proxy{p.State, p.now}, request)
	if !known {
		return false
	}
	holder := frame.MAC(reply[6:])
	if node, _ := p.locate(holder); wanted(node) && (p.SourceOf(frame.MAC(request[6:])) == lan.OwnHost || p.Serves(node)) {
		p.lan().Deliver(carried.View(reply))
		if _, isNode := p.Routes.Lookup(holder); !isNode {
			p.check(request, holder, node)
		}
	}
	return true
}

// answerLate answers the open questions that no flood has taken to their holder.
func (p pass) answerLate() {
	q := &p.questions
	q.mu.Lock()
	defer q.mu.Unlock()
	q.open = slices.DeleteFunc(q.open, func(open question) bool {
		if p.now-open.askedAt < questionLife {
			return open.state != p.State && p.answerIf(open.frame, func(node frame.MAC) bool { return open.sought.IsValid() || open.state.Routes.Get(node).Hop == nil })
		}
		if open.sought.IsValid() {
			p.floodHeld(open.frame)
		}
		return true
	})
	q.lookups = slices.DeleteFunc(q.lookups, p.answerNamesLate)
}

// floodHeld sends on a frame from the TAP that has waited for a discovery in vain.
func (p pass) floodHeld(held []byte) {
	buf := addressedTo(frame.MAC(held), held)
	p.sendToAll(buf, carried.View(buf[Headroom:]), p.SourceOf(frame.MAC(held[6:])))
}
