package l2mesh

import (
	"net/netip"
	"time"
)

// AnswerDNS returns the answer to a client's DNS query, if that is for a node's name in .local or the reverse name
// of its address. Otherwise sought says whether the node is looking for such a one, so that a later call may have
// the answer. Queries of multicast DNS need no call: FromTAP answers them.
func (f *Forwarder) AnswerDNS(now time.Duration, query []byte, client netip.Addr, sink Sink) (answer []byte, sought bool) {
	return f.path.AnswerDNS(now, query, client, sink)
}
