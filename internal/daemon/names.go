package daemon

import "net/netip"

// answerDNS is the node as a dnsforward.Names.
func (p *datapath) answerDNS(query []byte, client netip.Addr) (answer []byte, sought bool) {
	return p.forwarder.AnswerDNS(p.clock.now(), query, client, p)
}
