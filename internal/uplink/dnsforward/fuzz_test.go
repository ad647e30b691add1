package dnsforward

import (
	"bytes"
	"net"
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
		answer := forwarder.answer(t.Context(), "udp", netip.Addr{}, query)
		var m dnsmessage.Message
		if answer != nil && (m.Unpack(answer) != nil || !m.Response || m.RCode == dnsmessage.RCodeSuccess || !bytes.HasPrefix(query, answer[:2])) {
			t.Errorf("got %x", answer)
		}
	})
}

// FuzzReply has a resolver send anything, and then a refusal. The client must get an answer to its own query.
func FuzzReply(f *testing.F) {
	asked := query(f, dnsmessage.TypeA)
	f.Add(answerWith(asked, dnsmessage.RCodeSuccess), uint16(0))
	f.Add(answerWith(asked, dnsmessage.RCodeNameError), uint16(maxDatagram))
	f.Add(asked, uint16(0))
	server, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IP{127, 0, 0, 1}})
	must(f, err)
	defer server.Close()
	servers := []netip.AddrPort{server.LocalAddr().(*net.UDPAddr).AddrPort()}
	forwarder := &Forwarder{config: Config{Resolvers: func() []netip.AddrPort { return servers }}}
	f.Fuzz(func(t *testing.T, reply []byte, padding uint16) {
		reply = append(bytes.Clone(reply), make([]byte, padding%(2*maxDatagram))...)
		answers := make(chan []byte, 1)
		go func() { answers <- forwarder.answer(t.Context(), "udp", netip.Addr{}, asked) }()
		_, client, err := server.ReadFrom(make([]byte, maxDatagram))
		must(t, err)
		_, _ = server.WriteTo(reply, client) // one that is too long is like none
		_, err = server.WriteTo(answerWith(asked, dnsmessage.RCodeRefused), client)
		must(t, err)
		answer := <-answers
		header, err := new(dnsmessage.Parser).Start(answer)
		ours := header.Truncated || header.RCode == dnsmessage.RCodeServerFailure
		if err != nil || header.ID != 7 || !header.Response || len(answer) > maxDatagram || !ours && !bytes.Equal(answer, reply) {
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
