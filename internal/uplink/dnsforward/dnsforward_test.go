package dnsforward

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

var must = labtest.Must

func query(t testing.TB, kind dnsmessage.Type) []byte {
	question := dnsmessage.Question{Name: dnsmessage.MustNewName("host.example."), Type: kind, Class: dnsmessage.ClassINET}
	b, err := (&dnsmessage.Message{Header: dnsmessage.Header{ID: 7}, Questions: []dnsmessage.Question{question}}).Pack()
	must(t, err)
	return b
}

// answerWith turns a query into an answer.
func answerWith(query []byte, code dnsmessage.RCode) []byte {
	b := bytes.Clone(query)
	b[2], b[3] = b[2]|0x80, byte(code)
	return b
}

// resolver starts a UDP server that answers with one code.
func resolver(t *testing.T, code dnsmessage.RCode) netip.AddrPort {
	return serve(t, func(query []byte) []byte { return answerWith(query, code) })
}

func serve(t *testing.T, answer func(query []byte) []byte) netip.AddrPort {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IP{127, 0, 0, 1}})
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	go func() {
		for b := make([]byte, maxDatagram); ; {
			n, from, err := conn.ReadFrom(b)
			if err != nil {
				return
			}
			_, _ = conn.WriteTo(answer(b[:n]), from) // a loss fails the test
		}
	}()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

func start(t *testing.T, resolvers ...netip.AddrPort) *Forwarder {
	f, err := Start(Config{
		Device: "lo", Addresses: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/24")}, Dropped: new(atomic.Uint64),
		Resolvers: func() []netip.AddrPort { return resolvers },
	})
	must(t, err)
	t.Cleanup(f.Close)
	return f
}

func dial(t *testing.T, from net.Addr, to net.Addr) net.Conn {
	conn, err := (&net.Dialer{LocalAddr: from}).Dial(to.Network(), to.String())
	must(t, err)
	must(t, conn.SetDeadline(time.Now().Add(labtest.Patience)))
	t.Cleanup(func() { conn.Close() })
	return conn
}

func expect(t *testing.T, conn net.Conn, kind dnsmessage.Type, code dnsmessage.RCode) {
	t.Helper()
	must(t, send(conn, query(t, kind)))
	answer, err := receive(conn)
	must(t, err)
	if header, err := new(dnsmessage.Parser).Start(answer); err != nil || header.ID != 7 || !header.Response || header.RCode != code {
		t.Fatalf("want %v, got %+v, %v", code, header, err)
	}
}

func awaitDropped(t *testing.T, f *Forwarder, want uint64) {
	t.Helper()
	labtest.Eventually(t, func() error {
		if got := f.config.Dropped.Load(); got != want {
			return fmt.Errorf("%d dropped, want %d", got, want)
		}
		return nil
	})
}

func TestTheFirstUsefulAnswerIsPassedOn(t *testing.T) {
	f := start(t, resolver(t, dnsmessage.RCodeRefused), resolver(t, dnsmessage.RCodeNameError), resolver(t, dnsmessage.RCodeSuccess))
	conn := dial(t, nil, f.udp.LocalAddr())
	expect(t, conn, dnsmessage.TypeA, dnsmessage.RCodeNameError)
	expect(t, conn, dnsmessage.TypeAXFR, dnsmessage.RCodeRefused)
}

func TestASilentResolverIsPassedOverUntilItAnswers(t *testing.T) {
	var back atomic.Bool
	first := serve(t, func(query []byte) []byte {
		if !back.Load() {
			return nil // no answer
		}
		return answerWith(query, dnsmessage.RCodeSuccess)
	})
	conn := dial(t, nil, start(t, first, resolver(t, dnsmessage.RCodeNameError)).udp.LocalAddr())
	expect(t, conn, dnsmessage.TypeA, dnsmessage.RCodeNameError)
	back.Store(true)
	expect(t, conn, dnsmessage.TypeA, dnsmessage.RCodeNameError) // it is not waited for
	labtest.Eventually(t, func() error {
		must(t, send(conn, query(t, dnsmessage.TypeA)))
		answer, err := receive(conn)
		if must(t, err); dnsmessage.RCode(answer[3]) != dnsmessage.RCodeSuccess {
			return fmt.Errorf("the first resolver is still passed over: %x", answer)
		}
		return nil
	})
}

func TestSilenceOnOneNameDoesNotPassOverAResolver(t *testing.T) {
	const firstLetter, known, slow = 13, 'k', 's'
	first := serve(t, func(query []byte) []byte {
		if query[firstLetter] != known {
			return nil // no answer
		}
		return answerWith(query, dnsmessage.RCodeSuccess)
	})
	conn := dial(t, nil, start(t, first, resolver(t, dnsmessage.RCodeNameError)).udp.LocalAddr())
	const byFirst, bySecond = dnsmessage.RCodeSuccess, dnsmessage.RCodeNameError
	for i, step := range []struct {
		name byte
		want dnsmessage.RCode
	}{{slow, bySecond}, {slow, bySecond}, {known, byFirst}, {slow, bySecond}, {slow + 1, bySecond}, {known, bySecond}} {
		q := query(t, dnsmessage.TypeA)
		q[firstLetter] = step.name
		must(t, send(conn, q))
		answer, err := receive(conn)
		if must(t, err); dnsmessage.RCode(answer[3]) != step.want {
			t.Fatalf("step %d: got %x, want %v", i, answer, step.want)
		}
	}
}

func TestAQueryFailsOnlyIfNoResolverAnswers(t *testing.T) {
	for last, want := range map[dnsmessage.RCode]uint64{dnsmessage.RCodeSuccess: 0, dnsmessage.RCodeServerFailure: 1} {
		f := start(t, resolver(t, dnsmessage.RCodeServerFailure), resolver(t, last))
		if expect(t, dial(t, nil, f.udp.LocalAddr()), dnsmessage.TypeA, last); f.Failures() != want {
			t.Errorf("after %v, counted %d", last, f.Failures())
		}
	}
}

func TestResolversAreDeadUntilOneAnswers(t *testing.T) {
	var code atomic.Uint32
	f := start(t, resolver(t, dnsmessage.RCodeRefused), serve(t, func(query []byte) []byte { return answerWith(query, dnsmessage.RCode(code.Load())) }))
	const fails, answers = dnsmessage.RCodeServerFailure, dnsmessage.RCodeNameError
	conn := dial(t, nil, f.udp.LocalAddr())
	for i, step := range []struct {
		name byte
		code dnsmessage.RCode
		dead int
	}{{'a', fails, 0}, {'a', fails, 0}, {'a', fails, 0}, {'b', fails, 0}, {'c', fails, 2}, {'c', answers, 0}, {'a', fails, 0}} {
		const firstLetter = 13
		q := query(t, dnsmessage.TypeA)
		q[firstLetter] = step.name
		code.Store(uint32(step.code))
		must(t, send(conn, q))
		if _, err := receive(conn); err != nil || len(f.DeadResolvers()) != step.dead {
			t.Errorf("after query %d: %v and %v", i, f.DeadResolvers(), err)
		}
	}
}

func TestAnAnswerThatIsCutSaysSo(t *testing.T) {
	for size, want := range map[int]int{maxDatagram: maxDatagram, maxDatagram + 1: len(query(t, dnsmessage.TypeTXT))} {
		f := start(t, serve(t, func(query []byte) []byte { return append(answerWith(query, 0), make([]byte, size-len(query))...) }))
		conn := dial(t, nil, f.udp.LocalAddr())
		must(t, send(conn, query(t, dnsmessage.TypeTXT)))
		answer, err := receive(conn)
		must(t, err)
		if header, err := new(dnsmessage.Parser).Start(answer); err != nil || len(answer) != want || header.Truncated != (want < size) {
			t.Errorf("of %d bytes came %d with %+v, %v", size, len(answer), header, err)
		}
	}
}

func TestOurOwnAnswersHaveEDNSIfTheQueryHas(t *testing.T) {
	f := start(t)
	for _, kind := range []dnsmessage.Type{dnsmessage.TypeA, dnsmessage.TypeAXFR} {
		for _, dnssec := range []bool{false, true} {
			var m, answer dnsmessage.Message
			must(t, m.Unpack(query(t, kind)))
			m.Additionals = []dnsmessage.Resource{{Body: &dnsmessage.OPTResource{}}}
			must(t, m.Additionals[0].Header.SetEDNS0(1232, 0, dnssec))
			b, err := m.Pack()
			must(t, err)
			must(t, answer.Unpack(f.answer(t.Context(), "udp", netip.Addr{}, b)))
			if got := answer.Additionals; len(got) != 1 || got[0].Header.Type != dnsmessage.TypeOPT || got[0].Header.DNSSECAllowed() != dnssec {
				t.Errorf("%v, DNSSEC %t: got %+v", kind, dnssec, got)
			}
		}
		var plain dnsmessage.Message
		if must(t, plain.Unpack(f.answer(t.Context(), "udp", netip.Addr{}, query(t, kind)))); len(plain.Additionals) != 0 {
			t.Errorf("%v without EDNS: got %+v", kind, plain.Additionals)
		}
	}
}

func TestMalformedAndForeignQueriesAreDropped(t *testing.T) {
	f := start(t, resolver(t, dnsmessage.RCodeSuccess))
	conn := dial(t, nil, f.udp.LocalAddr())
	must(t, send(conn, []byte("short")))
	must(t, send(conn, answerWith(query(t, dnsmessage.TypeA), 0)))
	must(t, send(dial(t, &net.UDPAddr{IP: net.IP{127, 0, 1, 1}}, f.udp.LocalAddr()), query(t, dnsmessage.TypeA)))
	awaitDropped(t, f, 3)
	expect(t, conn, dnsmessage.TypeA, dnsmessage.RCodeSuccess)
}

func TestConnectionsAreLimited(t *testing.T) {
	f := start(t)
	for range maxConnections {
		expect(t, dial(t, nil, f.tcp.Addr()), dnsmessage.TypeA, dnsmessage.RCodeServerFailure)
	}
	dial(t, nil, f.tcp.Addr())
	awaitDropped(t, f, 1)
}

func TestResolvConfIsRead(t *testing.T) {
	for text, want := range map[string]string{
		"": "[127.0.0.1:53]",
		"\ufeffnameserver 127.0.0.53\r\n#nameserver 192.0.2.1\r\nnameserver\tfe80::1%eth0\r\n": "[127.0.0.53:53 [fe80::1%eth0]:53]",
		"# caf\xe9\nnameserver x\nnameserver 192.0.2.1 # ours\n":                               "[192.0.2.1:53]",
	} {
		if got := fmt.Sprint(parseResolvers([]byte(text))); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}
