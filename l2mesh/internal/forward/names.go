package forward

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
	"github.com/l2mesh/l2mesh/l2mesh/internal/lan"
	"github.com/l2mesh/l2mesh/l2mesh/internal/names"
)

// The node answers its hosts' multicast DNS queries for nodes from the directory, as it does ARP, and so needs no port.
//
// A responder such as avahi gives up its host's name if it sees other records for that. So a response goes only to the
// MAC that has asked, and never to a responder for a name that it claims.

const (
	// A responder's claim to a name holds for claimLife after it has last made it.
	claimLife = 10 * time.Minute
	// For echoLife after a query that the directory answers, a responder's answer to it stays off the mesh.
	echoLife = time.Second
	// noteLimit bounds the claims, and apart from them those queries. The oldest make room.
	noteLimit = 256
	// On demand, the latest questionLimit queries for unknown names wait lookupLife for their discoveries. They are
	// flooded after questionLife, since the name may be a plain host's.
	lookupLife = 3 * time.Second
)

// mdnsState is under the lock of questions.
type mdnsState struct {
	claims, answered notes
	lookups          []*lookup
}

type lookup struct {
	query   names.Message // with the questions that are left
	host    frame.MAC
	askedAt time.Duration
	state   *State // at the last try
	held    []byte // the frame, until it is flooded
}

type note struct {
	host  frame.MAC
	name  string
	until time.Duration
}

type notes []note

func (all notes) has(now time.Duration, host frame.MAC, name string) bool {
	return slices.ContainsFunc(all, func(n note) bool { return n.host == host && n.name == name && now < n.until })
}

func (all *notes) set(now time.Duration, host frame.MAC, name string, life time.Duration) {
	*all = slices.DeleteFunc(*all, func(n note) bool { return n.host == host && n.name == name || now >= n.until })
	*all = append((*all)[max(len(*all)+1-noteLimit, 0):], note{host, name, now + life})
}

func (p pass) zone(client netip.Addr, vlan frame.VLAN) names.Zone {
	return names.Zone{Directory: p.Directory, Client: client, VLAN: vlan, Reaches: func(node frame.MAC) bool {
		return p.Routes.Reach(node) > lan.Lost || p.IsMember(node)
	}}
}

// seekName reports whether there is a discovery for what the zone lacks.
func (p pass) seekName(missing frame.Target) bool {
	if !p.OnDemand || missing == (frame.Target{}) {
		return false
	}
	p.seek(missing)
	return true
}

// AnswerDNS returns the answer to a query of unicast DNS for a node, or says whether a discovery may bring one.
func (f *Forwarder) AnswerDNS(now time.Duration, query []byte, client netip.Addr, sink Sink) (answer []byte, sought bool) {
	p := f.begin(now, sink)
	answer, missing := p.zone(client, 0).Answer(query)
	return answer, p.seekName(missing)
}

// answerNames reports whether a frame is multicast DNS that needs no flood, or none yet.
func (p pass) answerNames(c carried.Frame, from lan.Source) bool {
	m, ok := names.Parse(c)
	if !ok {
		return false
	}
	q := &p.questions
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, name := range m.Claims {
		q.claims.set(p.now, c.Source(), name, claimLife)
	}
	for _, name := range m.Goodbyes {
		q.claims.set(p.now, c.Source(), name, 0)
	}
	if len(m.Questions) == 0 {
		return len(m.Answers) > 0 && !m.Other && !slices.ContainsFunc(m.Answers, func(name string) bool { return !q.answered.has(p.now, frame.MAC{}, name) })
	}
	// A member answers its own host, and the designated forwarder the plain ones.
	ours := from == lan.OwnHost || from == lan.PlainHost && p.Role != lan.Backup
	l := &lookup{query: m, host: c.Source(), askedAt: p.now}
	missing := p.respond(l, ours)
	if !ours {
		return false
	}
	if !p.OnDemand || len(missing) == 0 {
		return !l.query.Other && len(missing) == 0
	}
	for _, target := range missing {
		p.seekName(target)
	}
	if !l.query.Other {
		l.held = bytes.Clone(c.Bytes)
	}
	if len(q.lookups) == questionLimit {
		if oldest := q.lookups[0]; oldest.held != nil {
			p.floodHeld(oldest.held)
		}
		q.lookups = slices.Delete(q.lookups, 0, 1)
	}
	q.lookups = append(q.lookups, l)
	return l.held != nil
}

// respond takes from a lookup the questions that no discovery could help with, and returns the targets for the rest.
func (p pass) respond(l *lookup, deliver bool) (missing []frame.Target) {
	var response names.Response
	m, q := &l.query, &p.questions
	zone := p.zone(m.From.Addr(), m.VLAN)
	m.Questions = slices.DeleteFunc(m.Questions, func(question dnsmessage.Question) bool {
		e, name := zone.Find(question.Name), names.Fold(question.Name)
		itself := e.Node == p.Self && p.SourceOf(l.host) == lan.OwnHost
		// A responder has its own name for its own addresses.
		claimed := !m.OneShot() && (q.claims.has(p.now, l.host, name) || itself && e.Label != "")
		switch {
		case claimed:
			m.Other = m.Other || !itself
		case e.Found():
			response.Add(*m, question, e)
		case e.Missing != frame.Target{}:
			missing = append(missing, e.Missing)
			return false
		default:
			m.Other = true
		}
		if e.Found() && (itself || !claimed) {
			q.answered.set(p.now, frame.MAC{}, name, echoLife)
		}
		return true
	})
	if d, ok := response.Datagram(*m); ok && deliver {
		p.lan().Deliver(d.Frame(l.host, p.lan().OwnSource()))
	}
	l.state = p.State
	return missing
}

// answerNamesLate reports whether a lookup is over.
func (p pass) answerNamesLate(l *lookup) bool {
	waited := p.now - l.askedAt
	if l.state != p.State && waited < lookupLife {
		p.respond(l, true)
	}
	if l.held != nil && (l.query.Other || len(l.query.Questions) > 0 && waited >= questionLife) {
		p.floodHeld(l.held)
		l.held = nil
	}
	return len(l.query.Questions) == 0 || waited >= lookupLife
}
