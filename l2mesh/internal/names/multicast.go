package names

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/l2mesh/l2mesh/l2mesh/internal/carried"
)

const (
	port = 5353
	// topBit of a class asks for a unicast response in a question, and replaces what is cached in a record.
	topBit dnsmessage.Class = 1 << 15

	typeNSEC  dnsmessage.Type = 47
	typeHTTPS dnsmessage.Type = 65

	// questionLimit is the most questions of one query that are answered, which keeps the response within a frame.
	questionLimit = 6
	// nameLimit is the most questions or records of one message that are read.
	nameLimit = 64
)

var groups = []netip.AddrPort{netip.MustParseAddrPort("224.0.0.251:5353"), netip.MustParseAddrPort("[ff02::fb]:5353")}

// A Message is what matters here of one of multicast DNS.
type Message struct {
	// Datagram is without its payload.
	carried.Datagram
	id uint16
	// Questions are those that the zone may answer. A probe has none, since an answer would make its sender take another name.
	Questions []dnsmessage.Question
	// Answers are the names of a response's address and pointer records.
	Answers []string
	// Other says that there is more in the message than those.
	Other bool
	// Claims are the host names that the sender probes or answers for, and Goodbyes those that it gives up.
	Claims, Goodbyes []string
}

// Parse returns the message in a frame, if there is one.
func Parse(c carried.Frame) (Message, bool) {
	d, ok := c.Datagram()
	if !ok || !slices.Contains(groups, d.To) {
		return Message{}, false
	}
	var parser dnsmessage.Parser
	header, err := parser.Start(d.Payload)
	if err != nil || header.OpCode != 0 || header.RCode != dnsmessage.RCodeSuccess {
		return Message{}, false
	}
	m := Message{Datagram: d, id: header.ID}
	if m.Payload = nil; header.Response {
		m.readAnswers(&parser)
	} else {
		m.readQuestions(&parser, binary.BigEndian.Uint16(d.Payload[8:]) > 0) // only a probe has authority records
	}
	return m, true
}

func (m *Message) readQuestions(parser *dnsmessage.Parser, probe bool) {
	for range nameLimit {
		q, err := parser.Question()
		if err != nil {
			m.Other = m.Other || err != dnsmessage.ErrSectionDone //nolint:errorlint // it is never wrapped
			return
		}
		if probe {
			m.Claims = append(m.Claims, Fold(q.Name))
		}
		if !probe && len(m.Questions) < questionLimit && isForHost(q) {
			m.Questions = append(m.Questions, q)
		} else {
			m.Other = true
		}
	}
	m.Other = true
}

// isForHost reports whether a question is one by which clients resolve a host's name or address. Browsers ask for HTTPS too.
func isForHost(q dnsmessage.Question) bool {
	if class := q.Class &^ topBit; class != dnsmessage.ClassINET && class != dnsmessage.ClassANY {
		return false
	}
	if _, reverse := parseReverse(Fold(q.Name)); reverse {
		return q.Type == dnsmessage.TypePTR || q.Type == dnsmessage.TypeALL
	}
	return q.Type == dnsmessage.TypeA || q.Type == dnsmessage.TypeAAAA || q.Type == dnsmessage.TypeALL || q.Type == typeHTTPS
}

func (m *Message) readAnswers(parser *dnsmessage.Parser) {
	err := parser.SkipAllQuestions()
	for i := 0; i < nameLimit && err == nil; i++ {
		var h dnsmessage.ResourceHeader
		if h, err = parser.AnswerHeader(); err != nil {
			break
		}
		switch name, address := Fold(h.Name), h.Type == dnsmessage.TypeA || h.Type == dnsmessage.TypeAAAA; {
		case address && h.TTL == 0:
			m.Goodbyes, m.Other = append(m.Goodbyes, name), true
		case address:
			m.Claims, m.Answers = append(m.Claims, name), append(m.Answers, name)
		case h.Type == dnsmessage.TypePTR, h.Type == typeNSEC:
			m.Answers = append(m.Answers, name)
		default:
			m.Other = true
		}
		err = parser.SkipAnswer()
	}
	m.Other = m.Other || err != dnsmessage.ErrSectionDone //nolint:errorlint // it is never wrapped
}

// OneShot reports whether a query is from an ordinary port, and so from no responder.
func (m Message) OneShot() bool { return m.From.Port() != port }

// A Response is one to a query, in the making.
type Response struct {
	questions []dnsmessage.Question
	answers   []dnsmessage.Resource
	sources   []netip.Addr
}

// Add answers a question of a query with the entry for its name.
func (r *Response) Add(query Message, q dnsmessage.Question, e Entry) {
	records := e.records(q)
	if !query.OneShot() {
		if len(records) == 0 {
			records = append(records, e.denial(q.Name))
		}
		for i := range records {
			records[i].Header.Class |= topBit
		}
	}
	r.questions, r.answers, r.sources = append(r.questions, q), append(r.answers, records...), append(r.sources, e.Addresses...)
}

// denial returns the record that lists the types that a name has, so that the client need not wait for others (RFC 6762, 6.1).
func (e Entry) denial(name dnsmessage.Name) dnsmessage.Resource {
	label := name.Data[:int(name.Length)-len(suffix)]
	types := make([]byte, 1)
	if slices.ContainsFunc(e.Addresses, netip.Addr.Is4) {
		types[0] = 0x80 >> dnsmessage.TypeA
	}
	if slices.ContainsFunc(e.Addresses, netip.Addr.Is6) {
		types = append(types, 0, 0, 0x80>>(dnsmessage.TypeAAAA%8))
	}
	data := slices.Concat([]byte{byte(len(label))}, label, []byte("\x05local\x00"), []byte{0, byte(len(types))}, types)
	return record(name, &dnsmessage.UnknownResource{Type: typeNSEC, Data: data})
}

// Datagram returns the response, unless it is empty. One for a responder goes to the group's IP address, since
// several programs may share its port, and only one of them would get a unicast.
func (r *Response) Datagram(query Message) (carried.Datagram, bool) {
	if len(r.questions) == 0 {
		return carried.Datagram{}, false
	}
	m, to := dnsmessage.Message{Header: dnsmessage.Header{Response: true, Authoritative: true}, Answers: r.answers}, query.To
	if query.OneShot() {
		m.ID, m.Questions, to = query.id, r.questions, query.From
	}
	payload, err := m.Pack()
	return carried.Datagram{VLAN: query.VLAN, From: netip.AddrPortFrom(r.source(query.From.Addr()), port), To: to, Payload: payload}, err == nil
}

// source returns an address on the client's network, or the client would drop the response. So it would with its own.
// That is the named node's if it has one, and else the one beside the client's.
func (r *Response) source(client netip.Addr) netip.Addr {
	if i := slices.IndexFunc(r.sources, func(a netip.Addr) bool { return a != client && closeness(a, client) > 0 }); i >= 0 {
		return r.sources[i]
	}
	b := client.AsSlice()
	b[len(b)-1] ^= 3 // of the four in a /30, two are hosts'
	if last := b[len(b)-1]; last == 0 || last == 0xff {
		b[len(b)-1] ^= 1
	}
	beside, _ := netip.AddrFromSlice(b)
	return beside
}
