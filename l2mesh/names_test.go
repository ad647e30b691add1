package l2mesh_test

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"golang.org/x/net/dns/dnsmessage"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh"
)

const mdnsPort, ordinaryPort = 5353, 40000

// asking returns a query for pairs of a type and a name, such as "A barn.local".
func asking(questions ...string) (m dnsmessage.Message) {
	types := map[string]dnsmessage.Type{"A": dnsmessage.TypeA, "AAAA": dnsmessage.TypeAAAA, "PTR": dnsmessage.TypePTR, "ANY": dnsmessage.TypeALL}
	for _, q := range questions {
		kind, name, _ := strings.Cut(q, " ")
		m.Questions = append(m.Questions, dnsmessage.Question{Name: dnsmessage.MustNewName(name + "."), Type: types[kind], Class: dnsmessage.ClassINET})
	}
	return m
}

func addressRecord(name string, ttl uint32) []dnsmessage.Resource {
	header := dnsmessage.ResourceHeader{Name: dnsmessage.MustNewName(name + "."), Class: dnsmessage.ClassINET, TTL: ttl}
	return []dnsmessage.Resource{{Header: header, Body: &dnsmessage.AResource{A: [4]byte{10, 9, 9, 9}}}}
}

func answering(name string, ttl uint32) dnsmessage.Message {
	return dnsmessage.Message{Header: dnsmessage.Header{Response: true}, Answers: addressRecord(name, ttl)}
}

// mdns returns a frame of multicast DNS from 10.0.0.99.
func mdns(from endpoint, port layers.UDPPort, m dnsmessage.Message) []byte {
	ip := &layers.IPv4{Version: 4, TTL: 255, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{10, 0, 0, 99}, DstIP: net.IP{224, 0, 0, 251}}
	udp := &layers.UDP{SrcPort: port, DstPort: mdnsPort}
	payload, err := m.Pack()
	if err != nil || udp.SetNetworkLayerForChecksum(ip) != nil {
		from.self().mesh.t.Fatal(err)
	}
	return packet(from.self(), frame.MAC{1, 0, 0x5e, 0, 0, 251}, layers.EthernetTypeIPv4, ip, udp, gopacket.Payload(payload))
}

func answersIn(t testing.TB, payload []byte) (answers []string) {
	var m dnsmessage.Message
	if err := m.Unpack(payload); err != nil {
		t.Fatal(err)
	}
	for _, r := range m.Answers {
		switch body := r.Body.(type) {
		case *dnsmessage.AResource:
			answers = append(answers, netip.AddrFrom4(body.A).String())
		case *dnsmessage.AAAAResource:
			answers = append(answers, netip.AddrFrom16(body.AAAA).String())
		case *dnsmessage.PTRResource:
			answers = append(answers, body.PTR.String())
		case *dnsmessage.UnknownResource:
			answers = append(answers, fmt.Sprintf("%d:%q", body.Type, body.Data))
		}
	}
	return answers
}

// wantAnswers sends a message, and checks what is sent to the asker's MAC and whether a far endpoint gets the message.
func wantAnswers(from endpoint, port layers.UDPPort, message dnsmessage.Message, wanted string, far endpoint, crosses bool) {
	m, b := from.self().mesh, mdns(from, port, message)
	m.t.Helper()
	from.take()
	from.emit(b)
	if m.run(300 * time.Millisecond); m.routing != frame.DSDV {
		m.run(3 * time.Second)
	}
	var got []string
	for _, reply := range from.take() {
		udp, ok := gopacket.NewPacket(reply, layers.LayerTypeEthernet, gopacket.Default).Layer(layers.LayerTypeUDP).(*layers.UDP)
		if ok && udp.DstPort == port && frame.MAC(reply) == from.self().config.MAC {
			got = append(got, answersIn(m.t, udp.Payload)...)
		}
	}
	if n := takeCopies(far, b); strings.Join(got, " ") != wanted || n > 1 || (n == 1) != crosses {
		m.t.Errorf("%v was answered with %q and crossed %d times; want %q, %v", message.Questions, got, n, wanted, crosses)
	}
}

// giveAddresses gives the stations 10.0.0.1 and so on.
func (m *mesh) giveAddresses() {
	for _, s := range m.stations {
		s.setHost(ipv4(fmt.Sprint("10.0.0.", s.index)))
	}
	m.run(time.Minute)
}

func TestQueriesForNodesAreAnsweredAndOthersCross(t *testing.T) {
	m, s := line(t, "house", "shed", "barn", "pole")
	house, shed, barn, pole := s[0], s[1], s[2], s[3]
	m.giveAddresses()
	pole.setHost()
	v6 := func(a string) frame.Protocol {
		return frame.Protocol{EtherType: frame.EtherTypeIPv6, Tenure: frame.Given, Address: netip.MustParseAddr(a)}
	}
	tagged := ipv4("10.0.0.98")
	tagged.VLAN = 5
	barn.setHost(ipv4("8.8.8.8"), ipv4("10.0.0.3"), tagged, v6("fe80::3"), v6("fd00::3"))
	m.run(5 * time.Second)
	for question, answer := range map[string]string{
		"A barn.local": "10.0.0.3", "A BARN.Local": "10.0.0.3", "AAAA barn.local": "fd00::3", "ANY barn.local": "10.0.0.3 fd00::3",
		"A house.local": "10.0.0.1", "A barn-000003.local": "10.0.0.3", "PTR 3.0.0.10.in-addr.arpa": "barn.local.",
		"PTR 3." + strings.Repeat("0.", 28) + "8.e.f.ip6.arpa": "barn.local.",
		"A printer.local": "", "A pole.local": "", "A barn": "", "A barn.example": "", "A x.barn.local": "", "PTR _ssh._tcp.local": "",
		"PTR 8.8.8.8.in-addr.arpa": "", "PTR 77.0.0.10.in-addr.arpa": "",
	} {
		for _, port := range []layers.UDPPort{mdnsPort, ordinaryPort} {
			wantAnswers(house, port, asking(question), answer, shed, answer == "")
		}
	}
	wantAnswers(house, mdnsPort, asking("AAAA shed.local"), `47:"\x04shed\x05local\x00\x00\x01@"`, barn, false)
	wantAnswers(house, mdnsPort, asking("A shed.local", "PTR _ssh._tcp.local"), "10.0.0.2", barn, true)

	barn.stop()
	m.run(5 * time.Second)
	wantAnswers(house, mdnsPort, asking("A barn.local"), "", shed, true)
}

func TestAResponderIsNotContradicted(t *testing.T) {
	m, s := line(t, "house", "barn")
	house, barn := s[0], s[1]
	m.giveAddresses()
	probe := asking("ANY barn.local")
	probe.Authorities = addressRecord("barn.local", 120)
	wantAnswers(house, mdnsPort, probe, "", barn, true)
	wantAnswers(house, mdnsPort, asking("A barn.local"), "", barn, true)
	wantAnswers(house, ordinaryPort, asking("A barn.local"), "10.0.0.2", barn, false)
	wantAnswers(house, mdnsPort, answering("barn.local", 0), "", barn, true)
	wantAnswers(house, mdnsPort, asking("A barn.local"), "10.0.0.2", barn, false)
	wantAnswers(house, mdnsPort, asking("PTR 1.0.0.10.in-addr.arpa"), "", barn, false)

	// Its announcement crosses, and its answer to a query that has not crossed does not.
	wantAnswers(house, mdnsPort, answering("house.local", 120), "", barn, true)
	wantAnswers(house, mdnsPort, asking("A house.local"), "", barn, false)
	wantAnswers(house, mdnsPort, answering("house.local", 120), "", barn, false)
	m.run(time.Second)
	wantAnswers(house, mdnsPort, answering("house.local", 120), "", barn, true)
}

func TestOneMemberOfALANAnswersForNames(t *testing.T) {
	for _, attachment := range []l2mesh.Attachment{l2mesh.Bridge, l2mesh.BaseStation} {
		m, s := line(t, "left", "barn", "right")
		barn := s[1]
		barn.setHost(ipv4("10.0.0.2"))
		phone := m.newLAN(attachment, s[0], s[2]).host(1)
		m.run(10 * time.Second)
		wantAnswers(phone, mdnsPort, asking("A barn.local"), "10.0.0.2", barn, false)
		wantAnswers(phone, mdnsPort, asking("A printer.local"), "", barn, true)
	}
}

func TestNodesWithOneNameBothHaveAnother(t *testing.T) {
	m, s := line(t, "house", "pi", "PI.example.com", "pi-000003", "\x1b[2J\xff.")
	m.giveAddresses()
	for question, answer := range map[string]string{
		"A pi.local": "10.0.0.2", "A pi-000002.local": "10.0.0.2", "A pi-000003.local": "10.0.0.3", "A pi-000003-000004.local": "10.0.0.4",
		"PTR 2.0.0.10.in-addr.arpa": "pi-000002.local.", "PTR 4.0.0.10.in-addr.arpa": "pi-000003-000004.local.",
		"PTR 5.0.0.10.in-addr.arpa": "2j.local.", "A pi.example.com": "",
	} {
		wantAnswers(s[0], ordinaryPort, asking(question), answer, s[1], answer == "")
	}
}

func TestAQueryForANameIsTheDiscovery(t *testing.T) {
	onDemand(t, "A-B-C-D-E-F", func(t *testing.T, m *mesh) {
		a, b := m.station("A"), m.station("B")
		m.giveAddresses()
		wantAnswers(a, ordinaryPort, asking("A d.local"), "10.0.0.4", b, false)
		wantAnswers(a, mdnsPort, asking("PTR 5.0.0.10.in-addr.arpa"), "e.local.", b, false)
		wantAnswers(a, mdnsPort, asking("A printer.local"), "", b, true)

		question := asking("A f-000006.local")
		query, _ := question.Pack()
		a.Forwarder().AnswerDNS(m.now, query, netip.MustParseAddr("10.0.0.1"), a)
		m.run(1500 * time.Millisecond)
		if answer, _ := a.Forwarder().AnswerDNS(m.now, query, netip.MustParseAddr("10.0.0.1"), a); !slices.Equal(answersIn(t, answer), []string{"10.0.0.6"}) {
			t.Errorf("got %x", answer)
		}
		m.run(time.Minute)
		air := m.record()
		if m.run(time.Minute); len(*air) > 0 && m.silentAtRest() {
			t.Errorf("%d frames went after the searches", len(*air))
		}
	})
}

// FuzzNames checks that whatever a node is called and is asked, it names only single labels in .local.
func FuzzNames(f *testing.F) {
	for _, m := range []dnsmessage.Message{asking("A barn.local", "AAAA barn.local"), asking("PTR 1.0.0.10.in-addr.arpa"), answering("barn.local", 1)} {
		b, _ := m.Pack()
		f.Add("barn", b)
		f.Add(strings.Repeat("x", frame.MaxNameLen), b)
	}
	f.Fuzz(func(t *testing.T, name string, message []byte) {
		m := newMesh(t, frame.DSDV)
		s := m.station(name[:min(len(name), frame.MaxNameLen)])
		s.start()
		s.setHost(ipv4("10.0.0.1"))
		s.take()
		for _, port := range []layers.UDPPort{mdnsPort, ordinaryPort} {
			b := slices.Concat(mdns(s, port, dnsmessage.Message{})[:42], message)
			b[38], b[39] = byte((len(b)-34)>>8), byte(len(b)-34)
			s.fromHost(b)
		}
		answer, _ := s.Forwarder().AnswerDNS(m.now, bytes.Clone(message), netip.MustParseAddr("10.0.0.99"), s)
		for _, reply := range append(s.take(), append(make([]byte, 42), answer...)) {
			if len(reply) == 42 {
				continue
			}
			for _, text := range answersIn(t, reply[42:]) {
				if label, isName := strings.CutSuffix(text, ".local."); len(reply) > 1514 || isName && strings.Trim(label, "abcdefghijklmnopqrstuvwxyz0123456789-_") != "" {
					t.Errorf("got %q in %d bytes", text, len(reply))
				}
			}
		}
	})
}
