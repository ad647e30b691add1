package forward

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/l2mesh/l2mesh/arpproxy"
	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/directory"
	"github.com/l2mesh/l2mesh/l2mesh/internal/pace"
)

// A plain host may have gone or given up its address in silence, and another that only listens may have its address. So a request that the
// node has answered for one also goes to that host, by unicast. If the host does not answer it, the request is flooded after
// all, and the true holder's answer replaces ours.
const (
	// checkPatience outlasts the second in which Linux lets no ARP reply replace another.
	checkPatience = 1100 * time.Millisecond
	// checkLimit is the most checks that wait. Further answers are not checked.
	checkLimit = 64
)

type check struct {
	host    frame.MAC
	address netip.Addr
	request []byte
	askedAt time.Duration
}

type checks struct {
	mu   sync.Mutex
	open []check // the oldest first
}

// until returns when the first is due.
func (q *checks) until() time.Duration {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.open) == 0 {
		return pace.Never
	}
	return q.open[0].askedAt + checkPatience
}

// addressedTo returns a copy of a frame with another destination, and with Headroom.
func addressedTo(to frame.MAC, b []byte) []byte {
	return slices.Concat(make([]byte, Headroom), to[:], b[len(to):])
}

// check sends a request to the plain host behind a node, unless one is waiting for that host, asker and address.
func (p pass) check(request []byte, host, node frame.MAC) {
	q, asker, address := &p.checks, frame.MAC(request[6:]), carried.View(request).Target()
	q.mu.Lock()
	room := len(q.open) < checkLimit && !slices.ContainsFunc(q.open, between(host, asker, address))
	if room {
		q.open = append(q.open, check{host, address, slices.Clone(request), p.now})
	}
	q.mu.Unlock()
	if room {
		p.originate(addressedTo(host, request), p.onBehalfOf(asker, host, node))
		p.sink.Wake()
	}
}

func between(host, asker frame.MAC, address netip.Addr) func(check) bool {
	return func(c check) bool { return c.host == host && c.address == address && frame.MAC(c.request[6:]) == asker }
}

// noteAnswer ends the check that a frame from the mesh answers, if any.
func (q *checks) noteAnswer(c carried.Frame) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.open = slices.DeleteFunc(q.open, between(c.Source(), c.Destination(), c.Target()))
}

// noteRequest takes a flood from the mesh. If that asks for an address of one of our plain hosts, a check may have failed.
func (p pass) noteRequest(c carried.Frame) {
	if c.AsksForAddress() {
		var a asked
		arpproxy.Answer(&a, c.Bytes)
		p.lan().SawRequest(directory.Address{VLAN: a.VLAN, IP: a.Address})
	}
}

// floodUnanswered ends the checks that are due.
func (p pass) floodUnanswered() {
	q := &p.checks
	q.mu.Lock()
	waiting := slices.IndexFunc(q.open, func(c check) bool { return p.now < c.askedAt+checkPatience })
	if waiting < 0 {
		waiting = len(q.open)
	}
	due := slices.Clone(q.open[:waiting])
	q.open = slices.Delete(q.open, 0, waiting)
	q.mu.Unlock()
	for _, c := range due {
		carried.View(c.request).AskEveryone() // the asker may have been checking its own entry
		p.originateFlood(addressedTo(frame.MAC(c.request), c.request))
	}
}
