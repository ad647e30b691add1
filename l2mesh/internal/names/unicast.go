package names

import (
	"net/netip"
	"slices"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/l2mesh/l2mesh/frame"
)

// maxDatagram is the size of message that an answer offers to take, by EDNS.
const maxDatagram = 1232

// Answer returns the answer to a query of unicast DNS for a node. For any other it returns nil, and perhaps what
// a discovery might find.
func (z Zone) Answer(query []byte) (answer []byte, missing frame.Target) {
	var m dnsmessage.Message
	if m.Unpack(query) != nil || m.Response || m.OpCode != 0 || len(m.Questions) != 1 || m.Questions[0].Class != dnsmessage.ClassINET {
		return nil, frame.Target{}
	}
	e := z.Find(m.Questions[0].Name)
	if !e.Found() {
		return nil, e.Missing
	}
	// The client could not tell which of its links such an address is on.
	e.Addresses = slices.DeleteFunc(e.Addresses, func(a netip.Addr) bool { return a.Is6() && a.IsLinkLocalUnicast() })
	reply := dnsmessage.Message{
		Header:    dnsmessage.Header{ID: m.ID, Response: true, Authoritative: true, RecursionDesired: m.RecursionDesired, RecursionAvailable: true},
		Questions: m.Questions, Answers: e.records(m.Questions[0]),
	}
	if i := slices.IndexFunc(m.Additionals, func(r dnsmessage.Resource) bool { return r.Header.Type == dnsmessage.TypeOPT }); i >= 0 {
		opt := dnsmessage.Resource{Body: &dnsmessage.OPTResource{}}
		_ = opt.Header.SetEDNS0(maxDatagram, dnsmessage.RCodeSuccess, m.Additionals[i].Header.DNSSECAllowed()) // which never fails
		reply.Additionals = []dnsmessage.Resource{opt}
	}
	answer, _ = reply.Pack() // nil is no answer
	return answer, frame.Target{}
}
