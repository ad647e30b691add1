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
)

// The node answers its hosts' ARP requests and neighbor solicitations from the directory. A host that asks for an
// address just before its holder becomes reachable would wait a second to ask again. So the latest
// questionLimit unanswered questions are kept for that long.
const (
	questionLimit = 8
	questionLife  = time.Second
)

type question struct {
	frame   []byte
	askedAt time.Duration
	state   *State // at that time
}

type questions struct {
	mu   sync.Mutex
	open []question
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

// answer reports whether the frame asks for a known address, so that it needs no flood.
func (p pass) answer(c carried.Frame) bool {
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
	q := &p.questions
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.open) == questionLimit {
		q.open = slices.Delete(q.open, 0, 1)
	}
	q.open = append(q.open, question{bytes.Clone(c.Bytes), p.now, p.State})
	return false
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

// answerLate answers the open questions whose holder was out of reach when they were flooded.
func (p pass) answerLate() {
	q := &p.questions
	q.mu.Lock()
	defer q.mu.Unlock()
	q.open = slices.DeleteFunc(q.open, func(open question) bool {
		return p.now-open.askedAt > questionLife ||
			open.state != p.State && p.answerIf(open.frame, func(node frame.MAC) bool { return open.state.Routes.Get(node).Hop == nil })
	})
}
