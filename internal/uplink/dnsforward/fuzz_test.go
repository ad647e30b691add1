package dnsforward

import (
	"bytes"
	"net/netip"
	"sync/atomic"
	"testing"

	"golang.org/x/net/dns/dnsmessage"
)

// FuzzQuery asks a forwarder that has no resolvers. It must stay silent, or fail with the query's ID.
func FuzzQuery(f *testing.F) {
	const header = "\x12\x34\x01\x00\x00\x01\x00\x00\x00\x00\x00\x00"
	for _, question := range []string{"\x07example\x00\x00\x01\x00\x01", "\x00\x00\xfc\x00\x01", "\xc0\x0c\x00\x01\x00\x01"} {
		f.Add([]byte(header + question))
	}
	f.Add([]byte(header[:11] + "\x01\x00\x00\x01\x00\x01" + "\x00\x00\x29\x04\xd0\x00\x00\x80\x00\x00\x00")) // with EDNS
	forwarder := &Forwarder{config: Config{Resolvers: func() []netip.AddrPort { return nil }, Dropped: new(atomic.Uint64)}}
	f.Fuzz(func(t *testing.T, query []byte) {
		answer := forwarder.answer(t.Context(), "udp", query)
		var m dnsmessage.Message
		if answer != nil && (m.Unpack(answer) != nil || !m.Response || m.RCode == dnsmessage.RCodeSuccess || !bytes.HasPrefix(query, answer[:2])) {
			t.Errorf("got %x", answer)
		}
	})
}

func FuzzResolvers(f *testing.F) {
	f.Add([]byte("# caf\xe9\r\nnameserver 192.0.2.1\nnameserver fe80::1%eth0\nnameserver\nsearch lan\n"))
	f.Fuzz(func(t *testing.T, b []byte) {
		if servers := parseResolvers(b); len(servers) == 0 || len(servers) > maxResolvers || !servers[0].IsValid() {
			t.Errorf("got %v", servers)
		}
	})
}
