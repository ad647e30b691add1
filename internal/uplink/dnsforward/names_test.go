package dnsforward

import (
	"net/netip"
	"testing"

	"golang.org/x/net/dns/dnsmessage"
)

func TestWhoAnswersForLocalNames(t *testing.T) {
	// The resolver denies everything, and the client can tell that by the byte at the end.
	servers := []netip.AddrPort{serve(t, func(query []byte) []byte { return append(answerWith(query, dnsmessage.RCodeNameError), 0xff) })}
	for _, c := range []struct {
		name              string
		keepsLocal        bool
		foundAt           int
		code              dnsmessage.RCode
		asked, passedBack bool
	}{
		{name: "barn.local.", foundAt: 1},
		{name: "barn.local.", foundAt: 3},
		{name: "barn.local.", code: dnsmessage.RCodeNameError, asked: true},
		{name: "barn.local.", keepsLocal: true, code: dnsmessage.RCodeNameError},
		{name: "LOCAL.", keepsLocal: true, code: dnsmessage.RCodeNameError},
		{name: "mail.corp.local.", keepsLocal: true, code: dnsmessage.RCodeNameError, asked: true, passedBack: true},
	} {
		calls := 0
		f := &Forwarder{config: Config{KeepsLocal: c.keepsLocal, Resolvers: func() []netip.AddrPort { return servers }}}
		f.config.Names = func(query []byte, _ netip.Addr) ([]byte, bool) {
			if calls++; calls == c.foundAt {
				return answerWith(query, dnsmessage.RCodeSuccess), false
			}
			return nil, calls < c.foundAt
		}
		f.inVain.Store(1) // which only a resolver's answer clears
		question := dnsmessage.Question{Name: dnsmessage.MustNewName(c.name), Type: dnsmessage.TypeA, Class: dnsmessage.ClassINET}
		b, err := (&dnsmessage.Message{Questions: []dnsmessage.Question{question}}).Pack()
		must(t, err)
		answer := f.answer(t.Context(), "udp", netip.Addr{}, b)
		if dnsmessage.RCode(answer[3]&0x0f) != c.code || (f.inVain.Load() == 0) != c.asked || (len(answer) > len(b)) != c.passedBack {
			t.Errorf("%+v: got %x", c, answer)
		}
	}
}
