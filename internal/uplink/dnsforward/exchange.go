package dnsforward

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"slices"

	"golang.org/x/net/dns/dnsmessage"
)

// maxDatagram is the largest message on UDP. For a longer answer, the client is sent to TCP.
const maxDatagram = 4096

// answer returns the answer for a node, the first useful one of a resolver, or else a failure. It returns
// nil for anything but a query.
func (f *Forwarder) answer(ctx context.Context, network string, client netip.Addr, query []byte) []byte {
	var parser dnsmessage.Parser
	header, errHeader := parser.Start(query)
	question, errQuestion := parser.Question()
	if errHeader != nil || errQuestion != nil || header.Response || header.OpCode != 0 {
		f.config.Dropped.Add(1)
		return nil
	}
	edns := answerEDNS(&parser)
	// A resolver on loopback would take these for the machine's own, and may trust them.
	if question.Type == dnsmessage.TypeAXFR || question.Type == typeIXFR {
		return emptyAnswer(header, question, edns, dnsmessage.RCodeRefused, false)
	}
	if answer := f.config.Names.await(ctx, query, client.Unmap()); answer != nil {
		return answer
	}
	failed, answered, servers := false, false, f.config.Resolvers()
	local := isLocal(question.Name)
	if f.config.KeepsLocal && (local || len(servers) == 0) {
		return emptyAnswer(header, question, edns, dnsmessage.RCodeNameError, false)
	}
	silence := false
	for _, server := range f.inTurn(ctx, network, servers, query, header.ID, question.Name) {
		answer, code := ask(ctx, network, server, query, header.ID)
		silence = silence || answer == nil
		if network == "udp" && len(answer) > maxDatagram {
			return emptyAnswer(header, question, edns, code, true)
		}
		if code == dnsmessage.RCodeServerFailure {
			failed, answered = true, answered || answer != nil
		} else if code != dnsmessage.RCodeRefused {
			if f.inVain.Store(0); silence {
				last := f.standIn.Load()
				f.standIn.Store(&standIn{server, question.Name, last != nil && last.server == server && (last.forAll || last.name != question.Name)})
			} else if server == servers[0] {
				f.standIn.Store(nil)
			}
			if local && code == dnsmessage.RCodeNameError {
				// With the resolver's SOA record, the client would deny for hours a node that comes a moment later.
				return emptyAnswer(header, question, edns, code, false)
			}
			return answer
		}
	}
	f.asked.Store(&servers)
	f.failed.Store(true)
	// A healthy resolver fails a broken name, however often it is asked.
	if last := f.failedName.Swap(&question.Name); last == nil || *last != question.Name || !answered {
		f.inVain.Add(1)
	}
	if failed {
		f.failures.Add(1)
	}
	return emptyAnswer(header, question, edns, dnsmessage.RCodeServerFailure, false)
}

// A standIn is the resolver that answered for a name on which another was silent. A healthy one is slow with some
// names too, and may know others that the stand-in denies. So it takes a second name to pass it over for all.
type standIn struct {
	server netip.AddrPort
	name   dnsmessage.Name
	forAll bool
}

// inTurn starts with the stand-in, so that no client waits for a silent resolver. Those before it get
// copies of one query at a time, and come first again when one of them answers.
func (f *Forwarder) inTurn(ctx context.Context, network string, servers []netip.AddrPort, query []byte, id uint16, name dnsmessage.Name) []netip.AddrPort {
	at, in := 0, f.standIn.Load()
	if in != nil && (in.forAll || in.name == name) {
		at = max(0, slices.Index(servers, in.server))
	}
	if at > 0 && !f.retrying.Swap(true) {
		f.running.Go(func() {
			defer f.retrying.Store(false)
			for _, server := range servers[:at] {
				if _, code := ask(ctx, network, server, query, id); code != dnsmessage.RCodeServerFailure && code != dnsmessage.RCodeRefused {
					f.standIn.Store(&standIn{server, in.name, in.forAll})
					return
				}
			}
		})
	}
	return slices.Concat(servers[at:], servers[:at])
}

const typeIXFR dnsmessage.Type = 251

// answerEDNS reads the rest of a query, and returns an OPT record if that has one. Without it, the
// client would conclude that we do not know EDNS (RFC 6891, section 7).
func answerEDNS(query *dnsmessage.Parser) []dnsmessage.Resource {
	if query.SkipAllQuestions() != nil || query.SkipAllAnswers() != nil || query.SkipAllAuthorities() != nil {
		return nil
	}
	for {
		header, err := query.AdditionalHeader()
		if err != nil || query.SkipAdditional() != nil {
			return nil
		}
		if header.Type == dnsmessage.TypeOPT {
			opt := dnsmessage.Resource{Body: &dnsmessage.OPTResource{}}
			_ = opt.Header.SetEDNS0(maxDatagram, dnsmessage.RCodeSuccess, header.DNSSECAllowed()) // which never fails
			return []dnsmessage.Resource{opt}
		}
	}
}

func emptyAnswer(query dnsmessage.Header, question dnsmessage.Question, edns []dnsmessage.Resource, code dnsmessage.RCode, truncated bool) []byte {
	header := dnsmessage.Header{ID: query.ID, Response: true, Truncated: truncated, RecursionDesired: query.RecursionDesired, RecursionAvailable: true, RCode: code}
	b, _ := (&dnsmessage.Message{Header: header, Questions: []dnsmessage.Question{question}, Additionals: edns}).Pack() // nil is no answer
	return b
}

// ask uses a new socket, and so a new random port, for each query. Silence is a server failure.
func ask(ctx context.Context, network string, server netip.AddrPort, query []byte, id uint16) ([]byte, dnsmessage.RCode) {
	ctx, cancel := context.WithTimeout(ctx, serverPatience)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, network, server.String())
	if err != nil {
		return nil, dnsmessage.RCodeServerFailure
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	for err = send(conn, query); err == nil; {
		var answer []byte
		answer, err = receive(conn)
		if header, bad := new(dnsmessage.Parser).Start(answer); err == nil && bad == nil && header.Response && header.ID == id {
			return answer, header.RCode
		}
	}
	return nil, dnsmessage.RCodeServerFailure
}

// send writes a message. On TCP each has its length in front.
func send(conn net.Conn, message []byte) error {
	if _, stream := conn.(*net.TCPConn); stream {
		message = append(binary.BigEndian.AppendUint16(nil, uint16(len(message))), message...)
	}
	_, err := conn.Write(message)
	return err
}

func receive(conn net.Conn) ([]byte, error) {
	if _, stream := conn.(*net.TCPConn); !stream {
		message := make([]byte, maxDatagram+1) // the last byte shows that there was more
		n, err := conn.Read(message)
		return message[:n], err
	}
	var length uint16
	if err := binary.Read(conn, binary.BigEndian, &length); err != nil {
		return nil, err
	}
	message := make([]byte, length)
	_, err := io.ReadFull(conn, message)
	return message, err
}
